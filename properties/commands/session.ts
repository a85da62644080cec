import { isPromise } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { VfsState } from '../../spec/sequential/vfs/state.js';
import { decodeProgram } from '../counterexample.js';
import { descriptorsOf, type Program, type Step } from '../program.js';
import type { Observation } from '../run/observation.js';
import type { Ending } from '../run/execution.js';
import { Run } from '../run/run-program.js';
import { objection } from '../validity.js';
import { asStep, type Call } from './arbitraries.js';
import type { Harness } from './harness.js';

/** The specification's side of a run. */
export interface Model<State = unknown> {
  /** The state of the port's machine. If the answers so far allow several, the first. */
  readonly state: State;
  /** The port offers this call, and it can be made now. */
  allows(call: Call): boolean;
  /** Moves the machine as this call would, without making it: for what a method of your own has done. */
  apply(call: Call): void;
}

/** The port's side of a run. */
export interface Real<Instance = object> {
  /** What the port's `create` returned. */
  readonly instance: Instance;
  /** Makes a call and judges it. It throws a `SpecViolation` if a rule is broken. */
  perform(call: Call): Promise<Observation>;
  /** The port's number for one of the program's descriptors. */
  descriptor(fd: number): number;
  /** Closes the instance. `fc.asyncModelRun` does not, so call this if yours holds more than memory. */
  close(): Promise<void>;
}

/** A port may wait at a pause or for its SSD, and nothing would resume it unless the scheduler drives the call. */
function driven(run: Run): object {
  const { instance } = run;
  return new Proxy(instance, {
    get(_, key) {
      const member: unknown = Reflect.get(instance, key);
      if (typeof member !== 'function') return member;
      return (...parts: unknown[]) => {
        const result: unknown = Reflect.apply(member, instance, parts);
        return isPromise(result) ? run.scheduler.drive(result) : result;
      };
    },
  });
}

/** Starts an instance of the port, on which calls are made one at a time, each judged as `verify` would. */
export async function startSession(harness: Harness): Promise<{ model: Model; real: Real }> {
  const { subject, traits, setup, runOptions } = harness;
  const steps: Step[] = [];
  const program: Program = { kind: traits.kind, setup, steps };
  const problem = objection(program, traits);
  if (problem !== undefined) throw new UsageError(`${traits.name} cannot start so: ${problem}`);
  const run = new Run(subject, traits, program, runOptions);
  let ended = false;

  const end = async (ending: Ending) => {
    ended = true;
    harness.conclude(program, await run.finish(ending));
  };
  const advance = async () => {
    const ending = await run.advance();
    if (ending !== undefined) await end(ending);
  };
  const problemWith = (step: Step): string | undefined => {
    if (ended) return 'the run has ended';
    const isOpen = (fd: number) => (run.state as VfsState).descriptors[fd] !== undefined;
    const refusal = objection({ ...program, steps: [step] }, traits)?.replace(/^step 1: /, '');
    if (refusal !== undefined) return refusal;
    if (step.op === 'open' ? isOpen(step.fd) : !descriptorsOf(step).every(isOpen))
      return step.op === 'open' ? 'its descriptor is in use' : 'its descriptor is not open';
    return run.canPerform(step) ? undefined : 'direct I/O is given no bad address';
  };
  const add = (call: Call) => {
    const [step] = decodeProgram({ ...program, steps: [asStep(call, steps.length + 1)] }, 'the call').steps;
    const refusal = problemWith(step!);
    if (refusal !== undefined) throw new UsageError(`${call.op} cannot be made: ${refusal}`);
    steps.push(step!);
  };

  await advance();
  const model: Model = {
    get state() {
      return run.state;
    },
    allows: (call) => problemWith(asStep(call, steps.length + 1)) === undefined,
    apply(call) {
      if (call.op === 'open' || call.op === 'close' || call.op === 'lookup' || call.op === 'allocate')
        throw new UsageError(`${call.op} cannot be applied to the model alone: the port's answer is needed`);
      add(call);
      run.assumeNextStep();
    },
  };
  const real: Real = {
    instance: driven(run),
    async perform(call) {
      add(call);
      await advance();
      return run.lastObservation;
    },
    descriptor: (fd) => run.descriptorNumber(fd),
    close: async () => (ended ? undefined : end({})),
  };
  return { model, real };
}
