import type { Answer } from '../../spec/ops/calls.js';
import { slice } from '../../spec/sequential/content.js';
import { type MappingAction, mappingMachine, type MappingState } from '../../spec/sequential/mapping.js';
import type { BlockState } from '../../spec/ports/mapping.js';
import type { Mode } from '../../spec/ports/stack.js';
import { upTo } from '../../spec/protocol/machine/values.js';
import { type CacheCall, pageCacheMachine, type PageCacheState, unitsOf } from '../../spec/sequential/page-cache.js';
import { type Layout, type Piece, splitRange } from '../../spec/sequential/split.js';
import { type VfsAction, vfsMachine } from '../../spec/sequential/vfs/machine.js';
import type { VfsState } from '../../spec/sequential/vfs/state.js';

// One small file, call by call: the VFS machine gives each answer, the page cache machine keeps the pages, the
// mapping machine the blocks, and `splitRange` cuts the range. This file only chooses where new blocks go.

export const PAGE_SIZE = 4096;
export const FILE_BYTES = 6 * PAGE_SIZE;
export const DEVICE_BYTES = 10 * PAGE_SIZE;
/** The payload id of what the file holds at first. Writes count from 1. */
export const STARTING_DATA = 1_000_000;

export interface StartingLayout {
  readonly id: string;
  readonly title: string;
  readonly blockSize: number;
  readonly size: number;
  readonly extents: readonly (readonly [fileBlock: number, deviceBlock: number, count: number, state?: 'unwritten'])[];
  readonly cached?: readonly number[];
}

// prettier-ignore
export const LAYOUTS: readonly StartingLayout[] = [
  { id: 'mixed', title: 'Two extents, a hole and a cached page', blockSize: 4096, size: 20_000, extents: [[0, 6, 2], [3, 1, 2]], cached: [3] },
  { id: 'extent', title: 'One extent', blockSize: 4096, size: 20_000, extents: [[0, 2, 5]] },
  { id: 'fragmented', title: 'Fragmented, with blocks of 1024 bytes', blockSize: 1024, size: 20_000, extents: [[0, 30, 3], [3, 2, 6], [9, 20, 2], [11, 11, 5], [16, 35, 4]] },
  { id: 'preallocated', title: 'Preallocated, and written in part', blockSize: 4096, size: 20_480, extents: [[0, 3, 2], [2, 5, 3, 'unwritten']] },
  { id: 'empty', title: 'An empty file', blockSize: 4096, size: 0, extents: [] },
];

export interface Session {
  readonly blockSize: number;
  readonly vfs: VfsState;
  readonly map: MappingState;
  readonly cache: PageCacheState;
  readonly writeCount: number;
}

export interface SessionCall {
  readonly op: 'read' | 'write';
  readonly mode: Mode;
  readonly position: number;
  readonly length: number;
}

export type SessionAction = SessionCall | { readonly op: 'writeback' | 'evict' };

export interface SessionOutcome {
  readonly session: Session;
  readonly answer: Answer;
  readonly pieces: readonly Piece[];
  /** The pages that the call filled, wrote back and invalidated. */
  readonly filled: readonly number[];
  readonly flushed: readonly number[];
  readonly invalidated: readonly number[];
}

const INODE = 1;
const STATES: readonly BlockState[] = ['hole', 'unwritten', 'written'];
const vfs = vfsMachine({ maxFileSize: FILE_BYTES });
const pageCache = pageCacheMachine(PAGE_SIZE);
const mapping = (blockSize: number) => mappingMachine(DEVICE_BYTES / blockSize, FILE_BYTES / blockSize);
const afterCalls = (state: VfsState, calls: readonly VfsAction[]) =>
  calls.reduce((before, call) => vfs.step(before, call)[0]!.state, state);

export const sizeOf = (session: Session): number => session.vfs.files[0]!.size;

export function layoutOf({ blockSize, map, cache }: Session): Layout {
  const blockAt = (block: number) => {
    const { source, shift } = slice(map.files.get(INODE) ?? [], block, block + 1)[0]!;
    return { state: STATES[source]!, deviceBlock: block + shift };
  };
  return { blockSize, pageSize: PAGE_SIZE, blockAt, isCached: (page) => cache.pages.has(page) };
}

/** The session after the first of these actions that the mapping machine allows. */
function mapped(session: Session, actions: readonly MappingAction[]): Session {
  const [outcome] = actions.flatMap((action) => mapping(session.blockSize).step(session.map, action));
  return outcome ? { ...session, map: outcome.state } : session;
}

function allocated(session: Session, block: number, count: number, places: readonly number[]): Session {
  const at = (deviceBlock: number) => ({ state: 'unwritten', deviceBlock, blockCount: count }) as const;
  return mapped(
    session,
    places.map((place) => ({ op: 'allocate', inode: INODE, block, count, chosen: at(place) })),
  );
}

const converted = (session: Session, block: number, count: number) =>
  mapped(session, [{ op: 'convert', inode: INODE, block, count }]);

/** Makes the blocks of a range written. A hole gets the device block after its neighbour's, or else the first free. */
function stored(session: Session, position: number, length: number): Session {
  return unitsOf({ position, length }, session.blockSize).reduce((before, block) => {
    const places = [layoutOf(before).blockAt(block - 1).deviceBlock + 1, ...upTo(before.map.deviceBlocks)];
    return converted(allocated(before, block, 1, places), block, 1);
  }, session);
}

/** Pages that the call writes back get their blocks. */
function cached(before: Session, call: CacheCall) {
  const { state: cache, result: effect } = pageCache.step(before.cache, call)[0]!;
  const store = (session: Session, page: number) =>
    stored(session, page * PAGE_SIZE, Math.min(PAGE_SIZE, sizeOf(before) - page * PAGE_SIZE));
  return { session: effect.writtenBack.reduce(store, { ...before, cache }), effect };
}

const WHOLE_FILE = { position: 0, length: FILE_BYTES };
export const writtenBack = (session: Session): Session => cached(session, { op: 'writeback', ...WHOLE_FILE }).session;
export const evicted = (session: Session): Session => cached(session, { op: 'evict', ...WHOLE_FILE }).session;

export function startSession({ blockSize, size, extents, cached: pages = [] }: StartingLayout): Session {
  const writes = extents.flatMap(([block, , count, state]): VfsAction[] =>
    state ? [] : [{ op: 'write', fd: 0, position: block * blockSize, length: count * blockSize, data: STARTING_DATA }],
  );
  const open: VfsAction = { op: 'open', fd: 0, file: 'a', access: 'read-write', create: true };
  const empty: Session = {
    blockSize,
    vfs: afterCalls(vfs.initial, [open, ...writes, { op: 'ftruncate', fd: 0, size }]),
    map: mapping(blockSize).initial,
    cache: { pageSize: PAGE_SIZE, size, pages: new Map(pages.map((page) => [page, 'clean'])) },
    writeCount: 0,
  };
  return extents.reduce(
    (session, [block, place, count, state]) =>
      converted(allocated(session, block, count, [place]), block, state ? 0 : count),
    empty,
  );
}

export function stepSession(before: Session, { op, mode, position, length }: SessionCall): SessionOutcome {
  const call = { op, fd: 0, position, length, data: before.writeCount + 1 };
  const outcomes = vfs.step(afterCalls(before.vfs, [{ op: 'setMode', mode }]), call);
  // A misaligned direct read may succeed if it needs no device. Refusing it is always allowed, and plainer.
  const { state, result: answer } = outcomes.find(({ result }) => result.error === 'EINVAL') ?? outcomes[0]!;
  const count = answer.value ?? 0;
  const { session: after, effect } = cached(before, { op, mode, position, length: count });
  let session = after;
  if (op === 'write' && count > 0) {
    session = { ...session, vfs: state, writeCount: call.data };
    if (!session.cache.pages.has(Math.floor(position / PAGE_SIZE))) session = stored(session, position, count);
  }
  const layout = mode === 'direct' ? { ...layoutOf(session), isCached: () => false } : layoutOf(session);
  const { filled, writtenBack: flushed, dropped: invalidated } = effect;
  return { session, answer, pieces: splitRange(layout, position, count), filled, flushed, invalidated };
}

export function afterAction(session: Session, action: SessionAction): Session {
  if ('mode' in action) return stepSession(session, action).session;
  return action.op === 'writeback' ? writtenBack(session) : evicted(session);
}
