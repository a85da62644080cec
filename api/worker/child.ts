import { type ChildProcess, fork } from 'node:child_process';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { scratchTrouble } from '../../adapters/scratch-folder.js';
import { UsageError } from '../../spec/ports/errors.js';
import { type Entry, Journal, type Position } from './journal.js';
import type { Reply, Request } from './protocol.js';
import { relay } from './relay.js';

/** The worker ended, or was killed for its silence, before it answered. */
export class WorkerLost extends Error {
  constructor(
    message: string,
    readonly hung: boolean,
    readonly position: Position,
    readonly entries: readonly Entry[],
  ) {
    super(message);
  }
}

const POLL_MS = 50;
/** For a dead worker's last output. One that is stuck in the kernel never closes its pipes. */
const DRAIN_MS = 200;
// A small young generation keeps the memory of many short-lived buffers from piling up.
const HEAP_FLAGS = ['--max-semi-space-size=16'];
// Node 20 has no compiler between its quick one and its best, which would take 40% of a default run. Later ones lack these flags.
const COMPILER_FLAGS = ['--interrupt-budget=270000', '--max-inlined-bytecode-size-cumulative=200'];
const NODE_FLAGS = [...HEAP_FLAGS, ...(process.versions.node.startsWith('20.') ? COMPILER_FLAGS : [])];
const living = new Set<ChildProcess>();
const killAll = () => living.forEach((child) => child.kill('SIGKILL'));

/** One worker process, watched from outside. It takes one request at a time. */
export class Child {
  private readonly process: ChildProcess;
  private readonly journal: Journal;
  private ending: string | undefined;
  private onEvent: ((reply?: Reply) => void) | undefined;

  constructor(journalPath: string, env: Readonly<Record<string, string>> | undefined) {
    try {
      this.journal = new Journal(journalPath, 'w+');
    } catch (error) {
      throw scratchTrouble(error);
    }
    // What the port prints goes to standard error, so that standard output can hold JSON alone.
    this.process = fork(fileURLToPath(new URL('main.js', import.meta.url)), [journalPath], {
      execArgv: NODE_FLAGS,
      env: { ...process.env, ...env },
      serialization: 'advanced',
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    this.outputs.forEach(relay);
    if (living.size === 0) process.once('exit', killAll);
    living.add(this.process);
    this.process
      .on('message', (reply: Reply | null) => reply?.bdio !== undefined && this.onEvent?.(reply))
      .on('error', (error) => this.process.pid === undefined && this.end(`could not be started: ${error.message}`))
      .on('exit', (status, signal) =>
        this.end(signal === null ? `ended the process with status ${status}` : `was killed by ${signal}`),
      );
  }

  /** `silenceMs` is how long the journal may stand still; `laterMs` replaces it once the worker has made an entry. */
  ask<T>(request: Request, silenceMs: number, laterMs?: number): Promise<T> {
    return new Promise((resolve, reject) => {
      let [beats, silentPolls] = [-1, 0];
      // Polls are counted, not timed, so that a suspended or starved parent does not blame its worker.
      const poll = setInterval(() => {
        const now = this.journal.position().beats;
        silentPolls = now === beats ? silentPolls + 1 : 0;
        beats = now;
        const limit = laterMs !== undefined && this.journal.entries().length > 0 ? laterMs : silenceMs;
        if (silentPolls * POLL_MS >= limit) lose('did not return', true);
      }, POLL_MS);
      const settle = () => {
        clearInterval(poll);
        this.onEvent = undefined;
      };
      const lose = (how: string, hung: boolean) => {
        settle();
        const lost = new WorkerLost(how, hung, this.journal.position(), this.journal.entries());
        this.kill();
        reject(lost);
      };
      this.onEvent = (reply) => {
        if (reply === undefined) return lose(this.ending!, false);
        settle();
        if (reply.bdio === 'value') resolve(reply.value as T);
        else reject(reply.bdio === 'usage' ? new UsageError(reply.message) : new Error(reply.message));
      };
      if (this.ending !== undefined) this.onEvent();
      else this.process.send(request, () => {});
    });
  }

  /** Does not wait: a process that is stuck in the kernel may never go. */
  kill(): void {
    this.process.kill('SIGKILL');
    if (this.process.connected) this.process.disconnect();
    this.process.unref();
    this.end('was stopped');
  }

  dispose(): void {
    this.kill();
    this.journal.close();
  }

  private get outputs(): Readable[] {
    return [this.process.stdout, this.process.stderr].flatMap((output) => output ?? []);
  }

  private end(how: string): void {
    setTimeout(() => this.outputs.forEach((output) => output.destroy()), DRAIN_MS).unref();
    this.ending ??= how;
    if (living.delete(this.process) && living.size === 0) process.off('exit', killAll);
    this.onEvent?.();
  }
}
