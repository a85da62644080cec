import { type GeneratorInput, someFault, someRefusal } from '../generate/builder.js';
import { deviceChurn } from '../generate/churn.js';
import { deviceContents } from '../generate/contents.js';
import {
  chunkEviction,
  chunkFaults,
  chunkRace,
  chunkReuse,
  chunkSweep,
  chunkTakeover,
  rivalFlushes,
} from '../generate/device-chunks.js';
import { deviceHistory, deviceSequence } from '../generate/device.js';
import { deviceStreams } from '../generate/streams.js';
import type { Program } from '../program.js';
import { type Definition, EVERY_RUN, needsDurable, needsIterator, OVERLAP } from './property.js';

const DEVICE_BYTES = ['DEV-READ-LAST-WRITE', 'DEV-ZEROS'] as const;
const BYTE_CALLS = { bdRead: 3, bdWrite: 3 };

function overlapping(input: GeneratorInput): Program {
  const { tracesAccesses, concurrency } = input.traits;
  const mayAim = !input.banned.has('aim');
  const mayHoldUp = mayAim && concurrency === 'scheduled' && !tracesAccesses;
  const generate = input.dice.weighted([
    // A port that can be switched at any access has far more schedules to a program.
    [tracesAccesses ? 14 : mayAim ? 2 : 0, () => chunkRace(input)],
    [mayAim && !tracesAccesses ? 1 : 0, () => chunkRace(input, true)],
    [mayHoldUp ? 3 : 0, () => chunkTakeover(input)],
    [mayHoldUp ? 1 : 0, () => chunkEviction(input)],
    [mayHoldUp ? 0.5 : 0, () => chunkSweep(input)],
    [6, () => deviceHistory(input, 'none')],
  ]);
  return generate();
}

/** Most are short. In the others the device is used on after its faults, briefly or for long. */
function withFaults(input: GeneratorInput, trouble: 'io' | 'allocation'): Program {
  const mishap = () => (trouble === 'io' ? someFault(input.dice, 0.3) : someRefusal(input.dice, 0.4));
  const generate = input.dice.weighted([
    [70, () => deviceHistory(input, trouble)],
    [input.banned.has('aim') ? 0 : 28, () => chunkFaults(input, mishap)],
    [2, () => deviceChurn(input, mishap)],
  ]);
  return generate();
}

export const device: Record<string, Definition> = {
  'byte-range': {
    summary: 'Reads and writes of any byte range, at every kind of edge, from plain and vector buffers.',
    rules: [
      ...DEVICE_BYTES,
      'DEV-COUNT',
      'DEV-CAPACITY',
      ...EVERY_RUN,
      'C-MEMORY-SAFE',
      'C-NO-LEAK',
      'C-ATOMIC-CONTEXT',
    ],
    runs: 2000,
    cheapRuns: 6000,
    needs: ['bdRead'],
    generate: (input) => deviceSequence(input, { weights: { ...BYTE_CALLS, flush: 0.2 } }),
  },
  'block-interface': {
    summary: 'The block interface and the byte interface show the same bytes.',
    rules: [...DEVICE_BYTES, 'DEV-VALID-SUCCEEDS'],
    runs: 600,
    cheapRuns: 1500,
    needs: ['readBlocks', 'writeBlocks'],
    generate: (input) =>
      deviceSequence(input, { weights: { bdRead: 2, bdWrite: 2, readBlocks: 3, writeBlocks: 3, flush: 0.3 } }),
  },
  discard: {
    summary: 'A discard leaves zeros, a trim leaves anything, and neither touches its neighbours.',
    rules: [...DEVICE_BYTES, 'DEV-VALID-SUCCEEDS'],
    runs: 600,
    cheapRuns: 1500,
    needs: ['discard', 'trim'],
    generate: (input) =>
      input.dice.chance(0.35) && !input.banned.has('aim')
        ? chunkReuse(input)
        : deviceSequence(input, { weights: { ...BYTE_CALLS, readBlocks: 1, discard: 2, trim: 1, flush: 0.3 } }),
  },
  contents: {
    summary: 'Blocks of zeros, of 0xff, of nearly all zeros and of equal bytes are kept like any others.',
    rules: DEVICE_BYTES,
    runs: 300,
    generate: deviceContents,
  },
  'found-contents': {
    summary: 'Real storage keeps the bytes that it was found with, beside those that are written or zeroed.',
    rules: DEVICE_BYTES,
    runs: 500,
    lacks: ({ hasContents }) => (hasContents ? undefined : 'it starts every run blank'),
    generate(input) {
      const weights = { ...BYTE_CALLS, writeBlocks: 1, discard: 2, flush: 0.3 };
      const program = input.dice.chance(0.5) ? chunkReuse(input) : deviceSequence(input, { weights, crowded: true });
      return { ...program, setup: { ...program.setup, keepContents: true } };
    },
  },
  'large-offsets': {
    summary: 'Offsets and lengths past 2^31, 2^32 and 2^41 are not cut off.',
    rules: [...DEVICE_BYTES, 'DEV-COUNT'],
    runs: 400,
    lacks: ({ maxCapacity }) => (maxCapacity > 2 ** 31 ? undefined : 'its largest capacity is not past 2^31'),
    generate: (input) =>
      deviceSequence(input, { weights: { ...BYTE_CALLS, readBlocks: 1, writeBlocks: 2, discard: 1 }, large: true }),
  },
  churn: {
    summary: 'Up to hundreds of places keep their data while a few are written and discarded again and again.',
    rules: [...DEVICE_BYTES, 'CRASH-KEEPS-SYNCED'],
    runs: 40,
    runWeight: 25,
    generate: (input) => deviceChurn(input),
  },
  streams: {
    summary: 'Up to 24 MiB are written in pieces, read, patched and read again, each time in another order.',
    rules: DEVICE_BYTES,
    runs: 12,
    runWeight: 80,
    generate: deviceStreams,
  },
  'bad-address': {
    summary: "A copy that stops in the middle of the caller's memory gives an exact count.",
    rules: ['DEV-BAD-ADDRESS'],
    runs: 500,
    lacks: needsIterator,
    needs: ['bdRead'],
    generate: (input) => deviceSequence(input, { weights: BYTE_CALLS, badAddresses: true }),
  },
  interleavings: {
    summary: 'Two to four clients work on neighbouring bytes at once.',
    rules: OVERLAP,
    runs: 2000,
    cheapRuns: 3000,
    overlapping: true,
    generate: overlapping,
  },
  faults: {
    summary: 'Requests to the SSD fail, alone and while calls overlap.',
    rules: ['FAULT-CONTAINED'],
    runs: 1000,
    withoutFaults: 'it makes no SSD request that could fail',
    generate: (input) => withFaults(input, 'io'),
  },
  allocation: {
    summary: 'Memory is refused in the middle of a call.',
    rules: ['FAULT-CONTAINED', 'C-NO-LEAK'],
    runs: 500,
    cheapRuns: 1500,
    lacks: ({ allocates }) => (allocates ? undefined : 'it does not declare allocates: true'),
    withoutFaults: 'its calls allocate nothing',
    generate: (input) => withFaults(input, 'allocation'),
  },
  'power-loss': {
    summary: 'Power fails at any point, any unflushed sectors survive, and the device starts again.',
    rules: ['CRASH-KEEPS-SYNCED', 'CRASH-LEGS-AGREE'],
    runs: 1500,
    lacks: needsDurable,
    generate: (input) =>
      input.traits.concurrency === 'scheduled' && input.dice.chance(0.1)
        ? rivalFlushes(input)
        : deviceHistory(input, 'power'),
  },
};
