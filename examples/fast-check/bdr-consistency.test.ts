// A BDR read, which passes the page cache by, never misses a buffered write, however the two are interleaved.
import { interleave, type ModelOptions, stackCommands } from 'bdio-spec/fast-check';
import fc from 'fast-check';
import { it } from 'vitest';
import { devices, stack } from './ports.ts';

// The file starts as one page, so that calls meet on it and at its end.
const options = { mode: 'bdr', capacity: 2 ** 17, fileSize: 4096, overlapping: true, vectors: false } as const;

// Each try runs a dozen schedules, so a call's numbers get only a few tries at shrinking.
const call = (only: ModelOptions['only']) => fc.limitShrink(fc.oneof(...stackCommands({ ...options, only })), 4);
const client = (only: ModelOptions['only']) => fc.array(call(only), { minLength: 1, maxLength: 4, size: 'max' });

const [writer, reader, flusher] = [client(['write']), client(['read']), client(['writeback', 'evict'])];

it.each(devices)('buffered writes and BDR reads agree on $name', { timeout: 60_000 }, async (device) => {
  await fc.assert(
    fc.asyncProperty(writer, reader, flusher, fc.scheduler(), (writes, reads, flushes, scheduler) =>
      interleave(scheduler, stack, [writes, reads, flushes], { ...options, device }),
    ),
    { numRuns: 40 },
  );
});
