// A worker process: the port, with the generator, the scheduler and the oracle beside it.
import { Worker } from 'node:worker_threads';
import type { Executor } from '../../properties/campaign/executor.js';
import { localExecutor } from '../../properties/campaign/local-executor.js';
import { describeThrown } from '../../properties/run/observation.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { targetKind } from '../targets/source.js';
import type { LoadedTarget } from '../targets/target.js';
import { describe } from './describe.js';
import { Journal } from './journal.js';
import type { Reply, Request } from './protocol.js';

const BEAT_MS = 20;
const journal = new Journal(process.argv[2]!, 'r+');
const send = process.send!.bind(process);
const exit = process.exit.bind(process);
let target: LoadedTarget;
let executor: Executor;
let endProbes: () => Promise<void>;
let tracing = false;
let lastBeat = 0;

const watcher = {
  starting: (programSeed: number, runs: number, operations: number) => journal.mark(programSeed, runs, operations),
  trace(step: number, result?: string) {
    if (tracing) journal.append({ step, result });
  },
  beat() {
    const now = performance.now();
    if (now - lastBeat < BEAT_MS) return;
    lastBeat = now;
    journal.beat();
  },
};

async function serve(message: Request): Promise<unknown> {
  journal.clear();
  tracing = message.call === 'execute';
  switch (message.call) {
    case 'load':
      target = await (
        await targetKind(message.type)
      ).load(message.handle, (probing) => {
        journal.append({ probing });
        journal.beat();
      });
      executor = localExecutor(target.ports, watcher);
      return undefined;
    case 'describe': {
      const { description, end } = await describe(target, message.timeout);
      endProbes = end;
      return description;
    }
    case 'endProbes':
      return endProbes();
    case 'search':
      return executor.search(message.request);
    case 'execute':
      return executor.execute(message.request);
    case 'stop':
      await target?.close?.().catch(() => {});
      return exit(0);
  }
}

function die(error: unknown): void {
  journal.append({ uncaught: describeThrown(error) });
  exit(1);
}

// A port in an endless loop never lets this thread hear that the parent has gone, so another one watches.
const WATCH_PARENT = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 1000)`;
new Worker(WATCH_PARENT, { eval: true, execArgv: [], env: {} }).unref();

process.on('uncaughtException', die).on('unhandledRejection', die);
// Ctrl-C, `timeout` and a closed terminal signal the whole process group. The parent decides how the run ends.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.on('disconnect', () => exit(1));
// The parent always takes our output. Queued here, it would be lost at a crash, which is when it is wanted.
for (const stream of [process.stdout, process.stderr]) {
  (stream as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(true);
}
process.on('message', (message: Request) => {
  serve(message).then(
    (value) => send({ bdio: 'value', value } satisfies Reply),
    (error: unknown) => {
      if (process.env.BDIO_DEBUG) console.error(error);
      send({ bdio: error instanceof UsageError ? 'usage' : 'error', message: messageOf(error) } satisfies Reply);
    },
  );
});
