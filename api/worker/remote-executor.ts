import type { Attempt, Executor, Job, SearchRequest, SearchResult } from '../../properties/campaign/executor.js';
import { programFor } from '../../properties/campaign/search.js';
import type { Program } from '../../properties/program.js';
import type { Violation } from '../../properties/results.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { TargetType } from '../targets/source.js';
import type { PreparedTarget } from '../targets/target.js';
import { Child, WorkerLost } from './child.js';
import type { Description, Request } from './protocol.js';

/** A worker reports a call that merely waits; this much later its parent takes it for an endless loop. */
const GRACE_MS = 400;
const MIN_LOAD_MS = 30_000;
const KILLED = 'was killed by SIGKILL';
const STOPPED = 'the target has stopped answering';
const NOT_RUN = { operations: 0, faults: 0, results: [], turns: [], timeline: [] };
const STOP_MS = 10_000;

function causeOf({ entries, message }: WorkerLost): string {
  const uncaught = entries.find((entry) => 'uncaught' in entry);
  return uncaught === undefined ? `it ${message}` : `it left an error that nothing caught: ${uncaught.uncaught}`;
}

/** What can be told of a run from its journal. */
function recover(lost: WorkerLost, timeout: number): Attempt {
  const results: string[] = [];
  const begun: number[] = [];
  for (const entry of lost.entries) {
    if (!('step' in entry)) continue;
    if (entry.result === undefined) begun.push(entry.step);
    else results[entry.step - 1] = entry.result;
  }
  const step =
    begun.at(-1) === 0
      ? 0
      : (begun.findLast((number) => number > 0 && results[number - 1] === undefined) ?? begun.at(-1));
  const violation: Violation = lost.hung
    ? { rule: 'PORT-NO-HANG', message: `it did not return within ${timeout / 1000} s, and blocked its process` }
    : { rule: 'PORT-NO-CRASH', message: causeOf(lost) };
  const operations = begun.filter((number) => number > 0).length;
  // Set-up and closing are both traced as step 0. Each call of a set-up is traced, after the creation.
  const inSetup = operations === 0 && begun.length > 2;
  return {
    violation: step ? { ...violation, step } : violation,
    inSetup,
    fatal: true,
    operations,
    faults: 0,
    results,
    turns: [],
    timeline: [],
  };
}

/** Runs a target in a child process, and in a new one whenever the port takes the last one down. */
export class RemoteExecutor implements Executor {
  /** Set once a worker has hung while it was loading the target, as all do on a mount that has stopped answering. */
  stuck: string | undefined;
  private child: Child | undefined;
  private children = 0;
  private cancelled = false;

  constructor(
    private readonly type: TargetType,
    private readonly prepared: PreparedTarget<unknown>,
    private readonly journalPrefix: string,
    private readonly timeout: number,
  ) {}

  async describe(): Promise<Description> {
    const { timeout } = this;
    const description = await this.ask<Description>({ call: 'describe', timeout }, 2 * timeout + GRACE_MS).catch(
      (error: unknown) => refuseToStart(error, timeout),
    );
    await this.ask({ call: 'endProbes' }, 2000).catch(() => {});
    return description;
  }

  async search(request: SearchRequest): Promise<SearchResult> {
    try {
      return await this.ask<SearchResult>({ call: 'search', request }, request.timeout + GRACE_MS);
    } catch (error) {
      if (this.stuck !== undefined) return { runs: 0, inconclusive: `${STOPPED}: ${this.stuck}`, unavailable: true };
      if (!(error instanceof WorkerLost) || this.cancelled) throw error;
      const { programSeed, runs, operations } = error.position;
      const counts = { runs: runs + 1, operations, faults: 0, edges: {} };
      if (programSeed < 0) return { ...counts, inconclusive: `between two runs ${causeOf(error)}` };
      const program = programFor(request, programSeed);
      // The system kills for want of memory, and users kill too. A port that caused it will do so again.
      if (error.message === KILLED && (await this.execute({ ...request, program })).violation === undefined) {
        return {
          ...counts,
          inconclusive: 'a worker was killed by SIGKILL, and its program then passed: is memory short?',
        };
      }
      return { ...counts, failure: { program, execution: recover(error, request.timeout) } };
    }
  }

  async execute(request: Job & { readonly program: Program }): Promise<Attempt> {
    try {
      return await this.ask<Attempt>(
        { call: 'execute', request },
        request.timeout + Math.min(GRACE_MS, request.timeout),
      );
    } catch (error) {
      if (this.stuck !== undefined) return { ...NOT_RUN, abandoned: `${STOPPED}: ${this.stuck}`, unavailable: true };
      if (!(error instanceof WorkerLost) || this.cancelled) throw error;
      return recover(error, request.timeout);
    }
  }

  /** Ends the request in flight with an error. */
  cancel(): void {
    this.cancelled = true;
    this.child?.kill();
  }

  /** Lets the worker exit by itself, so that coverage is written and the target is closed. */
  async stop(): Promise<void> {
    await this.child?.ask({ call: 'stop' }, STOP_MS).catch(() => {});
    this.discardChild();
  }

  private discardChild(): void {
    this.child?.dispose();
    this.child = undefined;
  }

  private async ask<T>(request: Request, silenceMs: number): Promise<T> {
    if (this.cancelled) throw new Error('interrupted');
    if (this.stuck !== undefined) throw new Error(this.stuck);
    try {
      if (this.child === undefined) {
        this.child = new Child(`${this.journalPrefix}-${++this.children}`, this.prepared.workerEnv);
        const load = { call: 'load', type: this.type, handle: this.prepared.handle } as const;
        await this.child
          .ask(load, Math.max(MIN_LOAD_MS, this.timeout), this.timeout + GRACE_MS)
          .catch((error: unknown) => {
            if (error instanceof WorkerLost && error.hung) this.stuck = startProblem(error, this.timeout);
            refuseToStart(error, this.timeout);
          });
      }
      return await this.child.ask<T>(request, silenceMs);
    } catch (error) {
      this.discardChild();
      throw error;
    }
  }
}

function startProblem(lost: WorkerLost, timeout: number): string {
  const call = lost.entries.findLast((entry) => 'probing' in entry)?.probing;
  if (call === undefined) return causeOf(lost);
  return lost.hung ? `${call} did not return within ${timeout / 1000} s` : `${causeOf(lost)}, during ${call}`;
}

function refuseToStart(error: unknown, timeout: number): never {
  if (!(error instanceof WorkerLost)) throw error;
  throw new UsageError(`the target could not be started: ${startProblem(error, timeout)}`);
}
