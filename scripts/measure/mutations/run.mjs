// Feeds damaged input to one parser, in a thread whose time and memory are capped.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { Dice, mixSeed } from '../../../dist/properties/dice.js';
import { ErrnoError, UsageError } from '../../../dist/spec/ports/errors.js';

export const PARSERS = ['images', 'nbd', 'traces', 'histories', 'counterexamples'];
const CAP_SECONDS = 10;
const CAP_MIB = 256;
/** A fault of ours that was passed on as if it were the cause. */
const LEAKED =
  /call stack|Cannot read prop|is not a function|is not iterable|Invalid (array|typed array|string) length|out of range\. It must|outside buffer bounds/;

async function feed({ parser, count, seed, folder, progress }) {
  const parsers = { ...(await import('./binary-parsers.mjs')), ...(await import('./text-parsers.mjs')) };
  const attempt = await parsers[parser](folder);
  const totals = { parser, results: 0, refusals: 0, slowestMs: 0, faults: [] };
  for (let index = 0; index < count && totals.faults.length < 10; index++) {
    Atomics.store(progress, 0, index);
    const started = performance.now();
    try {
      await attempt(new Dice(mixSeed(seed, parser, index)));
      totals.results++;
    } catch (error) {
      const isNamed = error instanceof UsageError || (parser === 'nbd' && error instanceof ErrnoError);
      if (isNamed && !LEAKED.test(error.message) && error.message.length < 2000) totals.refusals++;
      else totals.faults.push(`input ${index}: ${error.stack.slice(0, 600)}`);
    }
    totals.slowestMs = Math.max(totals.slowestMs, Math.round(performance.now() - started));
    // Buffers lie outside the heap that the thread's limit bounds.
    if (index % 16 === 0 && process.memoryUsage().arrayBuffers > CAP_MIB * 2 ** 20) {
      totals.faults.push(`input ${index} or one just before it took over ${CAP_MIB} MiB of buffers`);
    }
  }
  return totals;
}

/** `faults` lists the inputs that gave neither a result nor a named refusal. Passing a cap throws. */
export async function mutateInputs(parser, { count, seed }) {
  const folder = mkdtempSync(join(tmpdir(), 'bdio-mutations-'));
  const progress = new Int32Array(new SharedArrayBuffer(4)).fill(-1);
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { mutations: { parser, count, seed, folder, progress } },
    resourceLimits: { maxOldGenerationSizeMb: CAP_MIB, stackSizeMb: 1 },
  });
  let [last, stillSeconds] = [-1, 0];
  const watch = setInterval(() => {
    stillSeconds = progress[0] === last && last >= 0 ? stillSeconds + 1 : 0;
    last = progress[0];
    if (stillSeconds >= CAP_SECONDS) worker.emit('error', new Error(`it took over ${CAP_SECONDS} s`));
  }, 1000);
  try {
    return (await once(worker, 'message'))[0];
  } catch (error) {
    throw new Error(`${parser}, seed ${seed}, input ${progress[0]}: ${error.message}`, { cause: error });
  } finally {
    clearInterval(watch);
    await worker.terminate();
    rmSync(folder, { recursive: true, force: true });
  }
}

if (workerData?.mutations) parentPort.postMessage(await feed(workerData.mutations));
