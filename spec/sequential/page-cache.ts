import { match, P } from 'ts-pattern';
import type { Machine, Objection, Outcome } from '../machine.js';
import type { Range } from '../ops/calls.js';
import type { Mode } from '../ports/stack.js';

/** `either`: cached, and nothing that can be seen says whether it is dirty. */
export type PageStatus = 'clean' | 'dirty' | 'either';

/** The cached pages of one file, by index. Their contents are the file's, so they are not repeated here. */
export interface PageCacheState {
  readonly pageSize: number;
  readonly size: number;
  readonly pages: ReadonlyMap<number, PageStatus>;
}

/** The range of a read or write is the one that it counted. `idle` is the time between two calls on the file. */
export type CacheCall =
  | ({ readonly op: 'read' | 'write'; readonly mode: Mode } & Range)
  | ({ readonly op: 'writeback' | 'evict' | 'prefetch' | 'punch' } & Range)
  | { readonly op: 'resize'; readonly size: number }
  | { readonly op: 'idle' };

/** The pages that a real cache holds after a call, and those to whose blocks it wrote on the way. */
export interface SeenPages {
  readonly cached: readonly number[];
  readonly stored: readonly number[];
}

/**
 * A cache may read ahead, write back and evict when it likes, so the action can carry what it did. Without `seen`, it
 * does only what the call needs.
 */
export type PageCacheAction = CacheCall & { readonly seen?: SeenPages };

export interface CacheEffect {
  readonly filled: readonly number[];
  readonly writtenBack: readonly number[];
  readonly dropped: readonly number[];
}

/** What a call must do to pages, in this order. */
interface Duty {
  readonly writesBack?: (page: number) => boolean;
  readonly drops?: (page: number) => boolean;
  /** The bytes of these pages may be gone, so a dirty one need not be written. */
  readonly erases?: (page: number) => boolean;
  readonly fills?: readonly number[];
  readonly dirties?: readonly number[];
}

const isByteAddressed = (call: CacheCall): boolean =>
  'mode' in call && (call.mode === 'bdio' || (call.mode === 'bdr' && call.op === 'read'));

const touches =
  ({ pageSize }: PageCacheState, { position, length }: Range) =>
  (page: number) =>
    length > 0 && page * pageSize < position + length && position < (page + 1) * pageSize;

/** The indexes of the units of this size that a range touches. */
export function unitsOf({ position, length }: Range, unitSize: number): number[] {
  const first = Math.floor(position / unitSize);
  const count = length > 0 ? Math.ceil((position + length) / unitSize) - first : 0;
  return Array.from({ length: count }, (_, index) => first + index);
}

function dutyOf(state: PageCacheState, call: CacheCall): Duty {
  const { pageSize, size, pages } = state;
  return match(call)
    .returnType<Duty>()
    .with({ op: 'read', mode: 'buffered' }, (range) => ({ fills: unitsOf(range, pageSize) }))
    .with({ op: 'read', mode: 'direct' }, { op: 'writeback' }, (range) => ({ writesBack: touches(state, range) }))
    .with({ op: 'read' }, { op: 'idle' }, () => ({}))
    .with({ op: 'write', mode: P.union('bdio', 'direct') }, (range) => ({
      writesBack: touches(state, range),
      drops: touches(state, range),
    }))
    .with({ op: 'write' }, (range) => ({ dirties: unitsOf(range, pageSize) }))
    .with({ op: 'evict' }, (range) => ({ drops: (page) => touches(state, range)(page) && pages.get(page) === 'clean' }))
    .with({ op: 'prefetch' }, ({ position, length }) => ({
      fills: unitsOf({ position, length: Math.min(length, size - position) }, pageSize),
    }))
    .with({ op: 'punch' }, (range) => ({ erases: touches(state, range) }))
    .with({ op: 'resize', size: P.number.lt(size) }, (shrink) => ({
      drops: (page) => page * pageSize >= shrink.size,
      erases: (page) => (page + 1) * pageSize > shrink.size,
    }))
    .with({ op: 'resize' }, () => ({}))
    .exhaustive();
}

function sizeAfter({ size }: PageCacheState, call: CacheCall): number {
  if (call.op === 'resize') return call.size;
  return call.op === 'write' && call.length > 0 ? Math.max(size, call.position + call.length) : size;
}

/** The pages after a call, in a cache that does its duty and nothing else. */
function dutifulPages(state: PageCacheState, call: CacheCall): Map<number, PageStatus> {
  const { writesBack, drops, erases, fills = [], dirties = [] } = dutyOf(state, call);
  const pages = new Map<number, PageStatus>(fills.map((page) => [page, 'clean']));
  for (const [page, status] of state.pages) {
    if (!drops?.(page)) pages.set(page, writesBack?.(page) ? 'clean' : erases?.(page) ? 'either' : status);
  }
  for (const page of dirties) pages.set(page, 'dirty');
  return pages;
}

/** Why no cache may have done this in this call, if none may. */
export function objectToPages(state: PageCacheState, call: CacheCall, seen: SeenPages): Objection | undefined {
  const { writesBack, drops, erases, dirties = [] } = dutyOf(state, call);
  const at = (page: number) => `the page at ${page * state.pageSize}`;
  const [cached, stored] = [new Set(seen.cached), new Set(seen.stored)];
  const added = seen.cached.filter((page) => !state.pages.has(page));
  if (added[0] !== undefined && isByteAddressed(call)) {
    return { rule: 'SPLIT-NO-CACHING', message: `it added ${at(added[0])} to the cache` };
  }
  const stray = added.find(
    (page) => call.op === 'evict' || (call.op === 'prefetch' && page * state.pageSize >= state.size),
  );
  if (stray !== undefined) return { rule: 'CACHE-FILLS', message: `it added ${at(stray)} to the cache` };

  // Classic direct I/O promises nothing about the cache, and a shrink may zero its pages instead of dropping them.
  const isBinding = call.op !== 'resize' && !('mode' in call && call.mode === 'direct');
  const kept = seen.cached.find((page) => isBinding && drops?.(page));
  if (kept !== undefined) return { rule: 'CACHE-DROPS', message: `${at(kept)} is still cached` };

  const dirty = [...[...state.pages].flatMap(([page, status]) => (status === 'dirty' ? [page] : [])), ...dirties];
  const unwritten = dirty.filter((page) => !stored.has(page) && !erases?.(page));
  const lost = unwritten.find((page) => !cached.has(page) || (isBinding && writesBack?.(page)));
  if (lost === undefined) return undefined;
  const fate = cached.has(lost) ? 'was not written back' : 'is neither cached nor on the device';
  return { rule: 'CACHE-KEEPS-DIRTY', message: `${at(lost)} is dirty, and ${fate}` };
}

/** What is known of the pages that a real cache was seen to hold. */
function seenPages(state: PageCacheState, call: CacheCall, seen: SeenPages): Map<number, PageStatus> {
  const { writesBack, erases, dirties = [] } = dutyOf(state, call);
  const [stored, dirtied] = [new Set(seen.stored), new Set(dirties)];
  // To zero a tail or a partial block, any change may dirty pages that it does not name.
  const changes = call.op === 'write' || call.op === 'resize' || call.op === 'punch';
  const statusOf = (page: number): PageStatus => {
    const before = dirtied.has(page) ? 'dirty' : state.pages.get(page);
    if (call.op === 'writeback' && writesBack!(page)) return 'clean';
    if (before === 'dirty') return stored.has(page) || erases?.(page) ? 'either' : 'dirty';
    if (before === undefined) return call.op === 'read' || call.op === 'prefetch' ? 'clean' : 'either';
    return changes ? 'either' : before;
  };
  return new Map(seen.cached.map((page) => [page, statusOf(page)]));
}

function stepPageCache(state: PageCacheState, action: PageCacheAction): Outcome<PageCacheState, CacheEffect>[] {
  const { seen } = action;
  if (seen !== undefined && objectToPages(state, action, seen)) return [];
  const pages = seen === undefined ? dutifulPages(state, action) : seenPages(state, action, seen);
  const before = [...state.pages.keys()].sort((a, b) => a - b);
  const { writesBack } = dutyOf(state, action);
  const result = {
    filled: [...pages.keys()].filter((page) => !state.pages.has(page)),
    writtenBack: seen?.stored ?? before.filter((page) => state.pages.get(page) !== 'clean' && writesBack?.(page)),
    dropped: before.filter((page) => !pages.has(page)),
  };
  return [{ state: { pageSize: state.pageSize, size: sizeAfter(state, action), pages }, result }];
}

/** The page cache of one file, one call at a time: which pages it holds, and which of them are dirty. */
export function pageCacheMachine(pageSize = 4096, size = 0): Machine<PageCacheState, PageCacheAction, CacheEffect> {
  return {
    initial: { pageSize, size, pages: new Map() },
    step: stepPageCache,
    invariants: [
      {
        rule: 'CACHE-KEEPS-DIRTY',
        holds: (state) =>
          [...state.pages].every(([page, status]) => status !== 'dirty' || page * pageSize < state.size),
      },
    ],
  };
}
