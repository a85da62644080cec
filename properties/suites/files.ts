import { fileChurn } from '../generate/churn.js';
import { fileContents } from '../generate/contents.js';
import { cycles, fragments } from '../generate/cycles.js';
import { commitProgram } from '../generate/durability.js';
import { fileHistory, mappedHistory, seekHistory } from '../generate/file-histories.js';
import { fileSequence, longRun } from '../generate/files.js';
import { folderProgram, largeFolders } from '../generate/folders.js';
import { lifeCycles } from '../generate/life-cycles.js';
import { manyFiles } from '../generate/many-files.js';
import { namesThroughPowerLoss, replacedName } from '../generate/name-histories.js';
import { racingOpens } from '../generate/opens.js';
import { streams } from '../generate/streams.js';
import { type Definition, needsDurable, needsExtra, needsOverlap } from './property.js';
import { DATA_CALLS, FILE_BYTES, fileCalls, RANGE_CALLS } from './stack.js';

export const files: Record<string, Definition> = {
  ...fileCalls,
  direct: {
    summary: 'Buffered and O_DIRECT descriptors on the same file agree.',
    rules: [...FILE_BYTES, 'FILE-DIRECT-ALIGNMENT'],
    runs: 300,
    lacks: ({ directAlignment }) => (directAlignment > 0 ? undefined : 'no O_DIRECT'),
    generate: (input) =>
      fileSequence(input, { weights: { ...DATA_CALLS, fsync: 0.05 }, flags: { direct: 0.7 }, everyForm: true }),
  },
  names: {
    summary: 'Files are renamed, linked, replaced and truncated by name while they are open.',
    rules: ['FILE-NAMES', ...FILE_BYTES],
    runs: 300,
    cheapRuns: 600,
    lacks: needsExtra('rename', 'link', 'truncate'),
    generate: (input) =>
      fileSequence(input, {
        weights: { ...DATA_CALLS, rename: 2, link: 1, truncate: 1, unlink: 0.5, open: 2, close: 1, fsync: 0.03 },
        flags: { oneWay: 0.15, append: 0.1 },
      }),
  },
  folders: {
    summary: 'Folders are listed. With mkdir they are made, moved, replaced and removed, while files in them are open.',
    rules: ['FILE-NAMES', 'FILE-LISTING', ...FILE_BYTES],
    runs: 400,
    comesLast: true,
    lacks: needsExtra('mkdir', 'readdir'),
    generate: folderProgram,
  },
  'large-folders': {
    summary: 'A folder gets up to 300 names of up to 255 bytes, and loses some; or folders go up to 40 deep.',
    rules: ['FILE-NAMES', 'FILE-LISTING', ...FILE_BYTES],
    runs: 20,
    runWeight: 50,
    lacks: needsExtra('mkdir'),
    generate: largeFolders,
  },
  'life-cycles': {
    summary: 'Files are made, changed, appended to at length, closed in every order and opened again.',
    rules: [...FILE_BYTES, 'FILE-SIZE', 'FILE-VALID-SUCCEEDS'],
    runs: 800,
    cheapRuns: 1600,
    // On a port in this process a remount costs no more than other calls.
    generate: (input) => lifeCycles(input, { remounts: input.traits.concurrency !== 'real' && input.dice.chance(0.3) }),
  },
  contents: {
    summary: 'Blocks of zeros, of 0xff, of nearly all zeros and of equal bytes are kept like any others.',
    rules: [...FILE_BYTES, 'FILE-SIZE'],
    runs: 300,
    generate: fileContents,
  },
  'large-files': {
    summary: 'A file of up to 4 GiB, most of it a hole, is opened again and changed a little.',
    rules: [...FILE_BYTES, 'FILE-VALID-SUCCEEDS'],
    runs: 60,
    runWeight: 5,
    generate: (input) => lifeCycles(input, { isLarge: true }),
  },
  'many-files': {
    summary: 'Up to 300 small files are made, removed, replaced and made again, with up to 140 of them open.',
    rules: ['FILE-NAMES', ...FILE_BYTES],
    runs: 20,
    runWeight: 50,
    generate: manyFiles,
  },
  churn: {
    summary: 'Tens of megabytes are written and freed again, while a small file grows into the space that they leave.',
    rules: [...FILE_BYTES, 'CRASH-KEEPS-SYNCED'],
    runs: 50,
    runWeight: 20,
    generate: fileChurn,
  },
  cycles: {
    summary: 'The same few calls are made 300 times on one file.',
    rules: [...FILE_BYTES, 'FILE-VALID-SUCCEEDS'],
    runs: 20,
    cheapRuns: 40,
    runWeight: 50,
    generate: cycles,
  },
  'many-extents': {
    summary: 'One file gets up to 1,100 pieces of data with holes between them, and some are then joined or cut.',
    rules: [...FILE_BYTES, 'FILE-VALID-SUCCEEDS'],
    runs: 10,
    runWeight: 100,
    generate: fragments,
  },
  streams: {
    summary: 'A file of up to 24 MiB is written from end to end, patched, and read forwards, backwards and by jumps.',
    rules: [...FILE_BYTES, 'FILE-READ-COUNT'],
    runs: 50,
    runWeight: 20,
    generate: streams,
  },
  remount: {
    summary: 'Contents, sizes and names outlast a clean unmount and mount.',
    rules: [...FILE_BYTES, 'FILE-SIZE', 'FILE-NAMES'],
    runs: 60,
    runWeight: 5,
    lacks: needsExtra('remount'),
    generate: (input) => lifeCycles(input, { remounts: true, isLarge: input.dice.chance(0.4) }),
  },
  ranges: {
    summary: 'Ranges are copied, cloned, zeroed, collapsed and inserted, among writes and holes.',
    rules: [...FILE_BYTES, 'FILE-SIZE', 'FILE-BAD-ARGUMENT'],
    runs: 600,
    lacks: needsExtra('copyFileRange', 'cloneRange', 'zeroRange', 'collapseRange', 'insertRange'),
    generate: (input) =>
      fileSequence(input, {
        weights: {
          ...DATA_CALLS,
          ...RANGE_CALLS,
          write: 3,
          punchHole: 1.5,
          mapWrite: 0.5,
          fsync: 0.05,
          dropCache: 0.1,
        },
        flags: { oneWay: 0.05, append: 0.05 },
        inBlocks: true,
      }),
  },
  holes: {
    summary: 'Seeks for data and holes never pass data by, whatever made it and whether or not it is synced.',
    rules: ['FILE-SEEK-HOLES'],
    runs: 300,
    lacks: needsExtra('seekData', 'seekHole'),
    generate: (input) =>
      fileSequence(input, {
        weights: {
          ...DATA_CALLS,
          read: 1,
          fallocate: 1.5,
          seekData: 3,
          seekHole: 3,
          mapWrite: 1,
          copyFileRange: 0.5,
          fsync: 0.05,
          dropCache: 0.2,
        },
        always: ['seekData', 'seekHole'],
        inBlocks: true,
      }),
  },
  mappings: {
    summary: 'Loads and stores through shared mappings agree with reads, writes and truncations.',
    rules: [...FILE_BYTES, 'FILE-ACCESS-MODE'],
    runs: 400,
    lacks: needsExtra('mapRead', 'mapWrite'),
    generate: (input) =>
      fileSequence(input, {
        weights: {
          ...DATA_CALLS,
          ftruncate: 2.5,
          fallocate: 1,
          mapRead: 3,
          mapWrite: 3,
          fsync: 0.1,
          dropCache: 0.5,
          open: 0.3,
          close: 0.3,
        },
        always: ['mapRead'],
        flags: { oneWay: 0.05, direct: 0.1 },
      }),
  },
  'replaced-names': {
    summary: 'Clients open a name while another renames files over it.',
    rules: ['HIST-NAMES'],
    runs: 400,
    overlapping: true,
    lacks: (traits) => needsOverlap(traits) ?? needsExtra('rename')(traits),
    generate: replacedName,
  },
  'concurrent-opens': {
    summary: 'Clients make one file at once, or empty it as they open it, while others write and sync.',
    rules: ['HIST-NAMES', 'HIST-NO-STALE', 'HIST-SIZE'],
    runs: 600,
    overlapping: true,
    lacks: needsOverlap,
    generate: racingOpens,
  },
  'concurrent-holes': {
    summary: 'Clients seek for data and holes while others write, sync and punch.',
    rules: ['FILE-SEEK-HOLES'],
    runs: 400,
    overlapping: true,
    lacks: (traits) => needsOverlap(traits) ?? needsExtra('seekData', 'seekHole')(traits),
    generate: seekHistory,
  },
  'concurrent-mappings': {
    summary: 'Loads and stores through mappings overlap with reads, writes and holes.',
    rules: ['HIST-NO-STALE', 'HIST-READS-AGREE'],
    runs: 600,
    overlapping: true,
    lacks: (traits) => needsOverlap(traits) ?? needsExtra('mapRead', 'mapWrite')(traits),
    generate: mappedHistory,
  },
  'durable-names': {
    summary: 'Files are written, synced, linked and renamed before the power fails.',
    rules: ['CRASH-KEEPS-SYNCED', 'HIST-NAMES'],
    runs: 1000,
    lacks: (traits) => needsDurable(traits) ?? needsExtra('fsync')(traits) ?? needsExtra('rename', 'link')(traits),
    generate: namesThroughPowerLoss,
  },
  commits: {
    summary:
      'The power fails after syncs that overlap or fail, during one of many, as space changes hands, and before a file grows again.',
    rules: ['CRASH-KEEPS-SYNCED', 'HIST-NO-FOREIGN'],
    runs: 1500,
    lacks: (traits) => needsDurable(traits) ?? needsExtra('fsync')(traits),
    generate: commitProgram,
  },
  'long-runs': {
    summary: 'A thousand reads, writes and truncations of one file, uniform up to 64 KiB in 256 KiB.',
    rules: [...FILE_BYTES, 'FILE-READ-COUNT'],
    runs: 20,
    cheapRuns: 80,
    runWeight: 50,
    generate: longRun,
  },
  faults: {
    summary: 'Requests to the SSD fail, alone and while calls overlap.',
    rules: ['FAULT-CONTAINED'],
    runs: 1000,
    lacks: needsDurable,
    withoutFaults: 'it makes no SSD request that could fail',
    generate: (input) => fileHistory(input, 'io'),
  },
  'power-loss': {
    summary: 'Power fails at any point, any unflushed sectors survive, and the file system is mounted again.',
    rules: ['CRASH-KEEPS-SYNCED', 'HIST-NO-FOREIGN'],
    runs: 1500,
    lacks: needsDurable,
    needs: ['fsync'],
    generate: (input) => fileHistory(input, 'power'),
  },
};
