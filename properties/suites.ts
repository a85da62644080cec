import type { PortKind } from '../spec/ports/port.js';
import type { RuleId } from '../spec/rules/catalogue.js';
import { deviceRace } from './generate/device-race.js';
import { deviceHistory, deviceSequence } from './generate/device.js';
import type { GeneratorInput } from './generate/builder.js';
import { appendHistory, fileHistory } from './generate/file-histories.js';
import { BYTE_ADDRESSED, fileSequence, longRun } from './generate/files.js';
import { mappingProgram } from './generate/mapping.js';
import type { Program } from './program.js';
import type { Traits } from './subject.js';

export interface Property {
  /** The kind of port, a slash and a name. */
  readonly id: string;
  readonly kind: PortKind;
  readonly summary: string;
  /** The rules that it is made to check. Every run is judged by all rules. */
  readonly rules: readonly RuleId[];
  /** The default amount of work. */
  readonly runs: number;
  /** One run is as much work as this many usual ones, and counts so towards `--runs`. */
  readonly runWeight?: number;
  /** Why it cannot apply to a port of this nature, if it cannot. */
  readonly lacks?: (traits: Traits) => string | undefined;
  /** It needs one of these optional methods. */
  readonly needs?: readonly string[];
  /** Its clients overlap. On real threads a run then holds five times the calls, and waits for each. */
  readonly overlapping?: boolean;
  /** It is reported as skipped, for this reason, if no injected fault ever fires. */
  readonly withoutFaults?: string;
  generate?(input: GeneratorInput): Program;
  /** In place of `generate`, for a user's programs: they are drawn in the user's process, and sent to the workers. */
  sample?(seed: number, traits: Traits): Program;
}

type Definition = Omit<Property, 'id' | 'kind'> & Required<Pick<Property, 'generate'>>;

const needsOverlap = ({ concurrency }: Traits) =>
  concurrency === 'none' ? 'its calls are synchronous, so none overlap' : undefined;
const needsDurable = ({ durable }: Traits) => (durable ? undefined : 'it does not declare durable: true');
const needsIterator = ({ badAddresses }: Traits) => (badAddresses ? undefined : 'a bad address cannot be passed to it');

const EVERY_RUN = ['PORT-NO-CRASH', 'PORT-NO-HANG', 'PORT-RESULT', 'PORT-CALLER-MEMORY', 'PORT-ENV-USE'] as const;
const OVERLAP = [
  'PORT-NO-DEADLOCK',
  'HIST-NO-STALE',
  'HIST-NO-FOREIGN',
  'HIST-NO-FALSE-ZEROS',
  'HIST-READS-AGREE',
  'HIST-LINEARIZABLE',
  'HIST-ATOMIC',
] as const;
const DEVICE_BYTES = ['DEV-READ-LAST-WRITE', 'DEV-ZEROS'] as const;
const FILE_BYTES = ['FILE-READ-LAST-WRITE', 'FILE-ZEROS'] as const;
/** Of the overlapping programs for a port that can be switched at any access. */
const RACE_SHARE = 0.7;
const BYTE_CALLS = { bdRead: 3, bdWrite: 3 };

const device: Record<string, Definition> = {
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
    needs: ['bdRead'],
    generate: (input) => deviceSequence(input, { weights: { ...BYTE_CALLS, flush: 0.2 } }),
  },
  'block-interface': {
    summary: 'The block interface and the byte interface show the same bytes.',
    rules: [...DEVICE_BYTES, 'DEV-VALID-SUCCEEDS'],
    runs: 600,
    needs: ['readBlocks', 'writeBlocks'],
    generate: (input) =>
      deviceSequence(input, { weights: { bdRead: 2, bdWrite: 2, readBlocks: 3, writeBlocks: 3, flush: 0.3 } }),
  },
  discard: {
    summary: 'A discard leaves zeros, a trim leaves anything, and neither touches its neighbours.',
    rules: [...DEVICE_BYTES, 'DEV-VALID-SUCCEEDS'],
    runs: 600,
    needs: ['discard', 'trim'],
    generate: (input) =>
      deviceSequence(input, { weights: { ...BYTE_CALLS, readBlocks: 1, discard: 2, trim: 1, flush: 0.3 } }),
  },
  'large-offsets': {
    summary: 'Offsets and lengths past 2^31, 2^32 and 2^41 are not cut off.',
    rules: [...DEVICE_BYTES, 'DEV-COUNT'],
    runs: 400,
    lacks: ({ maxCapacity }) => (maxCapacity > 2 ** 31 ? undefined : 'its largest capacity is not past 2^31'),
    generate: (input) =>
      deviceSequence(input, { weights: { ...BYTE_CALLS, readBlocks: 1, writeBlocks: 2, discard: 1 }, large: true }),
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
    overlapping: true,
    generate: (input) =>
      input.traits.tracesAccesses && input.dice.chance(RACE_SHARE) ? deviceRace(input) : deviceHistory(input, 'none'),
  },
  faults: {
    summary: 'Requests to the SSD fail, alone and while calls overlap.',
    rules: ['FAULT-CONTAINED'],
    runs: 1000,
    withoutFaults: 'it makes no SSD request that could fail',
    generate: (input) => deviceHistory(input, 'io'),
  },
  allocation: {
    summary: 'Memory is refused in the middle of a call.',
    rules: ['FAULT-CONTAINED', 'C-NO-LEAK'],
    runs: 500,
    lacks: ({ allocates }) => (allocates ? undefined : 'it does not declare allocates: true'),
    withoutFaults: 'its calls allocate nothing',
    generate: (input) => deviceHistory(input, 'allocation'),
  },
  'power-loss': {
    summary: 'Power fails at any point, any unflushed sectors survive, and the device starts again.',
    rules: ['CRASH-KEEPS-SYNCED', 'CRASH-LEGS-AGREE'],
    runs: 1500,
    lacks: needsDurable,
    generate: (input) => deviceHistory(input, 'power'),
  },
};

const mapping: Record<string, Definition> = {
  runs: {
    summary: 'Lookups agree with what was allocated, converted and released.',
    rules: [
      'MAP-STABLE',
      'MAP-RUN-LENGTH',
      'MAP-NEW-UNWRITTEN',
      'MAP-ONE-OWNER',
      'MAP-VALID-SUCCEEDS',
      'PORT-NO-CRASH',
      'PORT-NO-HANG',
      'PORT-RESULT',
    ],
    runs: 3000,
    generate: (input) => mappingProgram(input, 'runs'),
  },
  limits: {
    summary: 'The device fills up and empties again, and files reach their last block.',
    rules: ['MAP-LIMITS', 'MAP-VALID-SUCCEEDS'],
    runs: 2000,
    generate: (input) => mappingProgram(input, 'limits'),
  },
  interleavings: {
    summary: 'Overlapping calls each take effect at one instant.',
    rules: ['MAP-STABLE', 'MAP-ONE-OWNER', 'PORT-NO-DEADLOCK'],
    runs: 2000,
    generate: (input) => mappingProgram(input, 'overlap'),
  },
};

const DATA_CALLS = { read: 4, write: 4, ftruncate: 1.5, fallocate: 0.5, punchHole: 0.7, fstat: 0.5 };
const CACHE_CALLS = { writeback: 1, evict: 1, prefetch: 1, setMode: 1, fsync: 0.2 };

/** For stacks and file systems alike. */
const fileCalls: Record<string, Definition> = {
  'byte-range': {
    summary: 'Reads, writes, truncations and holes at every kind of edge, on plain descriptors.',
    rules: [
      ...FILE_BYTES,
      'FILE-READ-COUNT',
      'FILE-WRITE-COUNT',
      'FILE-SIZE',
      'FILE-EMPTY-CALL',
      'FILE-VALID-SUCCEEDS',
      ...EVERY_RUN,
    ],
    runs: 1200,
    generate: (input) => fileSequence(input, { weights: DATA_CALLS }),
  },
  descriptors: {
    summary: 'Several names and descriptors, with every access mode, flag and way to give a position.',
    rules: [
      'FILE-POSITION',
      'FILE-ACCESS-MODE',
      'FILE-BAD-DESCRIPTOR',
      'FILE-BAD-ARGUMENT',
      'FILE-NAMES',
      'FILE-WRITE-COUNT',
      'FILE-EMPTY-CALL',
    ],
    runs: 1200,
    generate: (input) =>
      fileSequence(input, {
        weights: { ...DATA_CALLS, open: 1, close: 0.5, unlink: 0.3, lseek: 1, fsync: 0.03, setMode: 0.3 },
        flags: { oneWay: 0.25, append: 0.25, sync: 0.02 },
        everyForm: true,
      }),
  },
  'large-offsets': {
    summary: 'Offsets past 2^31 and 2^32 are not cut off.',
    rules: [...FILE_BYTES, 'FILE-READ-COUNT', 'FILE-SIZE'],
    runs: 200,
    generate: (input) => fileSequence(input, { weights: { ...DATA_CALLS, writeback: 0.5, evict: 0.5 }, large: true }),
  },
  'bad-address': {
    summary: "A copy stops in the middle of the caller's memory; contents, size and position match the count.",
    rules: ['FILE-BAD-ADDRESS'],
    runs: 500,
    lacks: needsIterator,
    generate: (input) =>
      fileSequence(input, { weights: { ...DATA_CALLS, ...CACHE_CALLS }, flags: { append: 0.3 }, badAddresses: true }),
  },
  'no-space': {
    summary: 'The device fills up, or a file reaches its largest size.',
    rules: ['FILE-NO-SPACE', 'FILE-SIZE-LIMIT'],
    runs: 500,
    lacks: ({ bounded }) => (bounded ? undefined : 'it has no capacity that the verifier could fill'),
    generate: (input) =>
      fileSequence(input, { weights: { ...DATA_CALLS, write: 7, setMode: 0.5 }, flags: { append: 0.2 }, tight: true }),
  },
  interleavings: {
    summary:
      'Two to four clients overlap with truncation and, on a stack, writeback, eviction, readahead and the switch.',
    rules: [...OVERLAP, 'HIST-SIZE', 'SPLIT-OWN-BLOCKS'],
    runs: 5000,
    overlapping: true,
    lacks: needsOverlap,
    generate: (input) => fileHistory(input, 'none'),
  },
  appends: {
    summary: 'Clients append, or share one file position, at once.',
    rules: ['HIST-APPENDS', 'HIST-SIZE', 'HIST-NO-FALSE-ZEROS'],
    runs: 1000,
    overlapping: true,
    lacks: needsOverlap,
    generate: appendHistory,
  },
};

const stack: Record<string, Definition> = {
  ...fileCalls,
  'split-boundaries': {
    summary: 'BDIO calls and BDR reads fall into exactly the right device requests, and leave the cache alone.',
    rules: ['SPLIT-COVERS', 'SPLIT-CUTS', 'SPLIT-NO-CACHING', 'SPLIT-OWN-BLOCKS'],
    runs: 800,
    lacks: ({ modes }) => (modes.some((mode) => BYTE_ADDRESSED.includes(mode)) ? undefined : 'no bdio or bdr mode'),
    generate: (input) =>
      fileSequence(input, { weights: { ...DATA_CALLS, ...CACHE_CALLS, setMode: 0.4 }, watch: 'splits' }),
  },
  'page-cache': {
    summary: 'Pages enter the cache, turn dirty, are written back and leave it as the page cache machine allows.',
    rules: ['CACHE-DROPS', 'CACHE-KEEPS-DIRTY', 'CACHE-FILLS'],
    runs: 400,
    needs: ['cachedPages'],
    generate: (input) =>
      fileSequence(input, { weights: { ...DATA_CALLS, ...CACHE_CALLS, evict: 2, fsync: 0.5 }, watch: 'cache' }),
  },
  coherence: {
    summary: 'Buffered, direct, BDIO and BDR calls follow one another, with switches, writeback and eviction between.',
    rules: [...FILE_BYTES, 'FILE-DIRECT-ALIGNMENT', 'FILE-VALID-SUCCEEDS'],
    runs: 1200,
    generate: (input) =>
      fileSequence(input, {
        weights: { ...DATA_CALLS, ...CACHE_CALLS, setMode: 2 },
        flags: { direct: 0.4 },
        everyForm: true,
      }),
  },
  faults: {
    summary: 'Device requests fail or fall short, and fsync reports what writeback lost.',
    rules: ['FAULT-CONTAINED', 'FAULT-FSYNC-REPORTS', 'HIST-NO-FOREIGN'],
    runs: 2000,
    withoutFaults: 'it makes no device request that could fail',
    generate: (input) => fileHistory(input, 'io'),
  },
};

const files: Record<string, Definition> = {
  ...fileCalls,
  direct: {
    summary: 'Buffered and O_DIRECT descriptors on the same file agree.',
    rules: [...FILE_BYTES, 'FILE-DIRECT-ALIGNMENT'],
    runs: 300,
    lacks: ({ directAlignment }) => (directAlignment > 0 ? undefined : 'no O_DIRECT'),
    generate: (input) =>
      fileSequence(input, { weights: { ...DATA_CALLS, fsync: 0.05 }, flags: { direct: 0.7 }, everyForm: true }),
  },
  'long-runs': {
    summary: 'A thousand reads, writes and truncations of one file, uniform up to 64 KiB in 256 KiB.',
    rules: [...FILE_BYTES, 'FILE-READ-COUNT'],
    runs: 20,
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

export const PROPERTIES: readonly Property[] = Object.entries({ device, mapping, stack, files }).flatMap(
  ([kind, definitions]) =>
    Object.entries(definitions).map(([name, definition]) => ({
      ...definition,
      id: `${kind}/${name}`,
      kind: kind as PortKind,
    })),
);

/** Why a property does not run on a port, if it does not. */
export function reasonToSkip(
  { lacks, needs }: Property,
  traits: Traits,
): { reason: string; inapplicable?: true } | undefined {
  const reason = lacks?.(traits);
  if (reason !== undefined) return { reason, inapplicable: true };
  const isOffered = needs?.some((method) => traits.methods.includes(method)) ?? true;
  return isOffered ? undefined : { reason: `no ${needs!.join(' or ')}` };
}
