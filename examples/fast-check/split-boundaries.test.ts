// A direct call becomes one device request for each run of uncached, written, contiguous blocks, and no more.
import { stackCommands, stackSetup } from 'bdio-spec/fast-check';
import fc from 'fast-check';
import { it } from 'vitest';
import { devices, stack } from './ports.ts';

const geometries = fc.record({
  blockSize: fc.constantFrom(4096, 1024, 512),
  maxRunBlocks: fc.constantFrom(undefined, 1, 2, 3),
});

// Holes and cached pages make the other boundaries.
const calls = stackCommands({
  only: ['read', 'write', 'ftruncate', 'punchHole', 'prefetch', 'writeback', 'evict'],
  badAddresses: false,
});

it.each(devices)('calls are split at the right boundaries on $name', { timeout: 60_000 }, async (device) => {
  await fc.assert(
    fc.asyncProperty(geometries, fc.commands(calls, { maxCommands: 30, size: 'max' }), (geometry, commands) =>
      fc.asyncModelRun(() => stackSetup(stack, { ...geometry, device, watchSplits: true }), commands),
    ),
  );
});
