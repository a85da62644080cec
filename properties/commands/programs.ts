import type fc from 'fast-check';
import { UsageError } from '../../spec/ports/errors.js';
import { MAX_TRANSFER } from '../bytes.js';
import { settleDown } from '../campaign/search.js';
import { type Program, rangeOf, type Step } from '../program.js';
import { type RunOptions, runProgram } from '../run/run-program.js';
import { type Point, Scheduler } from '../run/scheduler.js';
import { fittedTo, objection } from '../validity.js';
import { asStep } from './arbitraries.js';
import type { CallCommand } from './command.js';
import type { Harness } from './harness.js';

/** Runs a whole program on a new instance, and throws if it breaks a rule. */
export async function checkWholeProgram(
  harness: Harness,
  given: Program,
  more: Partial<RunOptions> = {},
): Promise<void> {
  const { subject, traits, runOptions } = harness;
  const program = fittedTo(given, traits);
  const problem = objection(program, traits);
  if (problem !== undefined) throw new UsageError(`the program cannot run on ${traits.name}: ${problem}`);
  const execution = await runProgram(subject, traits, program, { ...runOptions, ...more });
  harness.conclude(program, execution);
}

/** While calls overlap, a point takes its turn only once fast-check's scheduler has released it. */
function gatedBy(gate: fc.Scheduler): typeof Scheduler {
  return class extends Scheduler {
    override add(point: Point): void {
      if (!this.overlapping) return super.add(point);
      let released = false;
      void gate.schedule(Promise.resolve(), `step ${point.step}`).then(() => {
        released = true;
        this.poke();
      });
      super.add({ ...point, enabled: () => released && (point.enabled?.() ?? true) });
    }
  };
}

function readBack({ traits, setup }: Harness, steps: readonly Step[]): Step[] {
  const ends = steps.flatMap((step) => rangeOf(step) ?? []).map(({ position, length }) => position + length);
  const length = Math.min(traits.maxLength, MAX_TRANSFER, Math.max(1, ...ends));
  if (traits.kind === 'device') return [{ op: 'bdRead', position: 0, length }];
  const used = (setup.descriptors ?? []).filter(({ fd }) => steps.some((step) => 'fd' in step && step.fd === fd));
  const oneEach = new Map(used.map(({ file, fd }) => [file, fd]));
  return [...oneEach.values()].map((fd) => ({ op: 'read', fd, position: 0, length }));
}

/** fast-check does not shrink a schedule, so a race survives the loss of a command only if several are tried. */
const DEFAULT_SCHEDULES = 12;

/** Runs the clients side by side in the order that `gate` chooses, reads everything back, and judges the history. */
export async function interleaveClients(
  harness: Harness,
  gate: fc.Scheduler,
  clients: readonly (readonly CallCommand[])[],
  schedules = DEFAULT_SCHEDULES,
): Promise<void> {
  const calls = clients.flatMap((commands, index) => commands.map(({ call }) => ({ call, client: index + 1 })));
  const steps = calls.map(({ call, client }, index) => ({ ...asStep(call, index + 1), client }));
  const program = { kind: harness.traits.kind, setup: harness.setup, steps: [...steps, ...readBack(harness, steps)] };
  // The port comes to rest after each release, so that the next is chosen among all that could happen.
  const act = (release: () => Promise<void>) => release().then(settleDown);
  for (let left = schedules; left > 0; left--) {
    await gate.waitFor(checkWholeProgram(harness, program, { Scheduler: gatedBy(gate) }), act);
  }
}
