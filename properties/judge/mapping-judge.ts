import type { MappingCall } from '../../spec/ops/mapping.js';
import { extend } from '../../spec/ports/extend.js';
import { mappingMachine, type MappingState, objectToRun } from '../../spec/sequential/mapping.js';
import { Broken } from '../broken.js';
import { BoundHit, Budget, orders } from '../../spec/consistency/orders.js';
import type { Call } from '../run/call.js';
import { type Observation, showObservation } from '../run/observation.js';
import { checkInvariants, type MachineJudge } from './judge.js';

interface Answered {
  readonly call: Call;
  readonly observation: Observation;
  readonly start: number;
  readonly end: number;
}

/** Each call of a block map takes effect at one instant, so overlapping calls need some order that explains them. */
export class MappingJudge implements MachineJudge {
  state: MappingState;
  private readonly machine;
  private readonly starts = new Map<Call, number>();
  private readonly pending: Answered[] = [];
  private clock = 0;

  constructor(deviceBlocks: number, maxFileBlocks: number) {
    this.machine = mappingMachine(deviceBlocks, maxFileBlocks);
    this.state = this.machine.initial;
  }

  expected(): Observation {
    return {};
  }

  begin(call: Call): void {
    this.starts.set(call, this.clock++);
  }

  end(call: Call, observation: Observation): void {
    const answered = { call, observation, start: this.starts.get(call)!, end: this.clock++ };
    if (call.step.client !== undefined || this.pending.length > 0) return void this.pending.push(answered);
    const next = this.after(answered);
    if (next === undefined) throw this.explain(answered);
    if (next !== this.state) checkInvariants(this.machine, next);
    this.state = next;
  }

  finish(): string | undefined {
    let blocked: { broken: Broken; depth: number } | undefined;
    const search = {
      stateKey: () => JSON.stringify([...this.state.files].sort(([a], [b]) => a - b)),
      attempt: (answered: Answered) => {
        const before = this.state;
        const next = this.after(answered);
        if (next === undefined) return undefined;
        this.state = next;
        return () => void (this.state = before);
      },
      stuck: (ready: readonly Answered[], depth: number) => {
        const refused = ready.findLast((answered) => this.after(answered) === undefined);
        if (refused !== undefined && depth > (blocked?.depth ?? -1)) blocked = { broken: this.explain(refused), depth };
      },
    };
    try {
      if (orders(this.pending, search, new Budget(200_000)).next().done) throw blocked!.broken;
    } catch (error) {
      if (error instanceof BoundHit) return error.message;
      throw error;
    }
    checkInvariants(this.machine, this.state);
    return undefined;
  }

  private outcomes({ call, observation }: Answered) {
    return this.machine.step(
      this.state,
      extend(call.step as MappingCall, {
        ...(observation.run && { chosen: observation.run }),
      }),
    );
  }

  private after(answered: Answered): MappingState | undefined {
    return this.outcomes(answered).find(({ result }) => result.error === answered.observation.error)?.state;
  }

  private explain(answered: Answered): Broken {
    const { call, observation } = answered;
    const refusal = this.outcomes(answered).find(({ result }) => result.error !== undefined)?.result;
    const shown = showObservation(observation);
    if (refusal !== undefined)
      return new Broken(refusal.rule, `it answered ${shown}; the right answer is ${refusal.error}`, call.number);
    if (observation.run === undefined) return new Broken('MAP-VALID-SUCCEEDS', `it failed with ${shown}`, call.number);
    const { rule, message } = objectToRun(this.state, call.step as MappingCall, observation.run)!;
    return new Broken(rule, `it returned ${shown}, but ${message}`, call.number);
  }
}
