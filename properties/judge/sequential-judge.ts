import type { Answer } from '../../spec/ops/calls.js';
import { type Payload, sourceOf } from '../../spec/ports/payload.js';
import { ZEROS } from '../../spec/sequential/content.js';
import type { Machine } from '../../spec/machine.js';
import type { RuleId } from '../../spec/rules/catalogue.js';
import { Broken } from '../broken.js';
import { payload } from '../bytes.js';
import type { Origin } from '../provenance.js';
import type { Call } from '../run/call.js';
import { type Observation, showName, showObservation } from '../run/observation.js';
import { describeMismatch, firstWrongRun, piecesFit } from './compare-bytes.js';
import { Abandoned, checkInvariants, type MachineJudge } from './judge.js';

const MAX_STATES = 64;

/** Judges calls that run one at a time, by keeping every state of a machine that agrees with the answers so far. */
export abstract class SequentialJudge<State, Action> implements MachineJudge {
  protected states: readonly State[];
  private readonly writes: { call: Call; before: State }[] = [];
  protected abstract readonly dataRules: { readonly written: RuleId; readonly zeros: RuleId };

  constructor(private readonly machine: Machine<State, Action, Answer>) {
    this.states = [machine.initial];
  }

  /** The actions that the call may have been, given what the world chose. */
  protected abstract actionsFor(call: Call, observation: Observation, state: State): readonly Action[];
  protected abstract placeOf(call: Call, state: State): string;
  protected abstract startIn(call: Call, state: State): number;

  get state(): State {
    return this.states[0]!;
  }

  expected(call: Call): Observation {
    const { value, error, names } = this.machine.step(this.state, call.step as Action)[0]!.result;
    return { value, error, names };
  }

  end(call: Call, observation: Observation): void {
    const next: State[] = [];
    for (const state of this.states) {
      for (const action of this.actionsFor(call, observation, state)) {
        for (const outcome of this.machine.step(state, action)) {
          if (agrees(outcome.result, observation) && !next.includes(outcome.state)) next.push(outcome.state);
        }
      }
    }
    if (next.length === 0) throw this.explain(call, observation);
    if (next.length > MAX_STATES)
      throw new Abandoned(`more than ${MAX_STATES} states of the spec agree with the answers`);
    for (const state of next) if (!this.states.includes(state)) checkInvariants(this.machine, state);
    if ('data' in call.step) this.writes.push({ call, before: this.states[0]! });
    this.states = next;
  }

  private explain(call: Call, observation: Observation): Broken {
    const state = this.states[0]!;
    const answers = this.actionsFor(call, observation, state).flatMap((action) =>
      this.machine.step(state, action).map((outcome) => outcome.result),
    );
    if (answers[0]!.names && observation.names) return wrongListing(answers[0]!.names, observation.names);
    const expected = answers.find((answer) => sameResult(answer, observation))?.data;
    if (expected === undefined) {
      const allowed = [...new Set(answers.map(showObservation))].join(' or ');
      const verb = observation.error === undefined ? 'returned' : 'failed with';
      const message = `it ${verb} ${showObservation(observation)}; the right answer is ${allowed}`;
      return Broken.of({ rule: answers[0]!.rule, message, fault: { kind: wrongResult(answers[0]!, observation) } });
    }
    const wrong = firstWrongRun(observation.data!, expected)!;
    const bytes = describeMismatch(observation.data!, expected, wrong, this.payloads(), this.placeOf(call, state));
    const rule = wrong.source === ZEROS ? this.dataRules.zeros : this.dataRules.written;
    return new Broken(
      rule,
      `at offset ${bytes.offset} of ${bytes.place} it found ${bytes.found}, not ${bytes.expected}`,
      undefined,
      bytes,
    );
  }

  private payloads(): Map<number, Origin> {
    return new Map(
      this.writes.map(({ call, before }) => {
        const step = call.step as Payload & { length: number };
        const source = sourceOf(step);
        const name = call.number > 0 ? `step ${call.number}` : `the starting contents of ${this.placeOf(call, before)}`;
        return [
          source,
          {
            name,
            step: call.number || undefined,
            data: payload(source, step.length),
            position: this.startIn(call, before),
          },
        ];
      }),
    );
  }
}

function wrongListing(right: readonly string[], listed: readonly string[]): Broken {
  const [wanted, found] = [new Set(right), new Set(listed)];
  const broken = (kind: string, message: string) => Broken.of({ rule: 'FILE-LISTING', message, fault: { kind } });
  const missing = right.find((name) => !found.has(name));
  if (missing !== undefined) return broken('a name missing', `it leaves out ${missing}`);
  const stray = listed.find((name) => !wanted.has(name));
  if (stray !== undefined) return broken('a stray name', `it lists ${showName(stray)}, which is not in the folder`);
  return broken('a name twice', `it lists ${listed.find((name, index) => name === listed[index + 1])} twice`);
}

function wrongResult(right: Answer, { error, value = 0 }: Observation): string {
  if (error !== undefined) return error;
  return right.value === undefined ? 'no refusal' : value < right.value ? 'too little' : 'too much';
}

const sameResult = (answer: Answer, seen: Observation): boolean =>
  answer.error === seen.error &&
  answer.value === seen.value &&
  answer.names?.length === seen.names?.length &&
  (answer.names?.every((name, index) => name === seen.names![index]) ?? true);

function agrees(answer: Answer, seen: Observation): boolean {
  if (!sameResult(answer, seen)) return false;
  if (answer.data === undefined || (seen.pieces !== undefined && piecesFit(seen.pieces, answer.data))) return true;
  return seen.data === undefined || firstWrongRun(seen.data, answer.data) === undefined;
}
