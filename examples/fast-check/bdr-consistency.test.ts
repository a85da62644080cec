// A BDR read, which passes the page cache by, never misses a buffered write, however the two are interleaved.
import { interleave, type ModelOptions, stackCommands } from 'bdio-spec/fast-check';
import fc from 'fast-check';
import { it } from 'vitest';
import { devices, stack } from './ports.ts';

// Two pages, so that the calls meet.
const options = { mode: 'bdr', fileSize: 8192, overlapping: true, vectors: false } as const;

const client = (only: ModelOptions['only']) =>
  fc.array(fc.oneof(...stackCommands({ ...options, only })), { maxLength: 4, size: 'max' });

const [writer, reader, flusher] = [client(['write']), client(['read']), client(['writeback', 'evict'])];

it.each(devices)('buffered writes and BDR reads agree on $name', { timeout: 60_000 }, async (device) => {
  await fc.assert(
    fc.asyncProperty(writer, reader, flusher, fc.scheduler(), (writes, reads, flushes, scheduler) =>
      interleave(scheduler, stack, [writes, reads, flushes], { ...options, device }),
    ),
    { numRuns: 300 },
  );
});
