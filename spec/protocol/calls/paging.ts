import type { Layers, Thread } from '../layers/layers.js';
import { AHEAD, DIRTY, IN_WRITEBACK, LOCKED, PRESENT, UP_TO_DATE } from '../layers/page-cache.js';
import { branch, joined, once, step, type Step, type Steps } from '../machine/steps.js';
import { bytesOfPage, PAGE_BYTES, upTo, ZERO } from '../machine/values.js';

// How pages come and go: fill, writeback, invalidation and eviction.

/** Reads in a page that is locked in the cache. */
function fill({ draft, cache, map, device, size, fillEnd }: Thread, page: number, when = () => true): Steps {
  const fillByte = (offset: number) =>
    step(() => {
      const value = (cache.bytes[offset] = offset < fillEnd.value ? device.ram[offset]! : ZERO);
      draft.emit?.({ type: 'fills', offset, value, read: fillEnd.value > 0 ? device.ram[offset]! : undefined });
    });
  const finish = step(() => {
    cache.mark(page, UP_TO_DATE, LOCKED | AHEAD);
    fillEnd.value = 0;
    draft.emit?.({ type: 'page', page, action: 'upToDate' });
  });
  return [
    once(when, () => void (fillEnd.value = map.lookUp(page) ? size.value : 0)),
    bytesOfPage(page).map(fillByte),
    joined(finish),
  ];
}

export interface PageRequest {
  /** The caller holds a lock that keeps direct writes out, so a miss does without the fill lock. */
  readonly excluded?: boolean;
  /** Nothing runs between the step before and the look-up. */
  readonly atOnce?: boolean;
  /** What a miss does with the new page, if not just `fill`. */
  readonly onMiss?: (fill: Steps) => Steps;
}

/** Leaves the thread holding the page, up to date. A miss fills it, under the fill lock and no other. */
export function getPage(thread: Thread, page: number, { excluded, atOnce, onMiss }: PageRequest = {}): Steps {
  const { draft, cache, fillLock, actor } = thread;
  const lookUp = once(
    () => cache.is(page, UP_TO_DATE) || (!cache.is(page, PRESENT) && (excluded === true || fillLock.canShare(actor))),
    () => {
      const hit = cache.is(page, PRESENT);
      if (!hit) cache.insertLocked(page);
      cache.hold(actor, page);
      draft.emit?.({ type: 'page', page, action: hit ? 'found' : 'inserted' });
      return hit;
    },
  );
  const filling = onMiss?.(fill(thread, page)) ?? fill(thread, page);
  return branch(
    atOnce ? joined(lookUp) : lookUp,
    [],
    excluded ? filling : [joined(fillLock.share(actor)), filling, fillLock.unshare(actor)],
  );
}

export const putPage = ({ cache, actor }: Thread): Step => joined(step(() => cache.letGo(actor)));

/** The device's side of a fill that a read began and does not carry out itself. */
export function fillAhead(thread: Thread, page: number): Steps {
  return fill(thread, page, () => thread.cache.is(page, AHEAD));
}

function canWriteBack({ cache, size }: Layers, page: number): boolean {
  return cache.is(page, DIRTY) && !cache.is(page, LOCKED | IN_WRITEBACK) && size.value > page * PAGE_BYTES;
}

/** Writeback takes neither the inode lock nor the fill lock. Unless pages are stable, it can be dirtied meanwhile. */
export function writeBack(thread: Thread, page: number): Steps {
  const { draft, protocol, cache, map, device, actor } = thread;
  const begin = once(
    () => canWriteBack(thread, page),
    () => {
      cache.hold(actor, page);
      cache.mark(page, IN_WRITEBACK, DIRTY);
      draft.emit?.({ type: 'page', page, action: 'writebackBegins' });
    },
  );
  const writeByte = (offset: number) =>
    device.write(offset, () => {
      map.checkOwned(page);
      return cache.byteSeenBy(actor, offset);
    });
  const end = step(() => {
    if (cache.holds(actor, page)) cache.mark(page, 0, IN_WRITEBACK);
    draft.emit?.({ type: 'page', page, action: 'writebackEnds' });
  });
  // A stable page holds writers off for as long as the block map takes to answer.
  const next = protocol.has('stable-pages') ? (apart: Step) => apart : joined;
  return [
    joined(begin),
    next(step(() => void map.allocate(page))),
    bytesOfPage(page).map(writeByte),
    step(() => map.convert(page)),
    next(end),
    putPage(thread),
  ];
}

/** Writes the page back if it is dirty. Unless it `waits`, it takes a page in writeback for clean. */
export function flushPage(thread: Thread, page: number, waits: boolean): Steps {
  const { draft, protocol, cache } = thread;
  const leftToFlusher = protocol.has('parallel-pages');
  const isDirty = once(
    () => (!leftToFlusher && canWriteBack(thread, page)) || !cache.is(page, waits ? DIRTY | IN_WRITEBACK : DIRTY),
    () => {
      if (!cache.is(page, DIRTY)) draft.emit?.({ type: 'page', page, action: 'notDirty' });
      return cache.is(page, DIRTY);
    },
  );
  return leftToFlusher ? isDirty : branch(isDirty, writeBack(thread, page));
}

/** Ends once each page has been clean. */
export function flushAll(thread: Thread, pages = upTo(thread.pageCount)): Steps {
  const { draft, protocol, cache } = thread;
  if (pages.length < 2 || !protocol.has('parallel-pages')) return pages.map((page) => flushPage(thread, page, true));
  const [first, ...others] = pages as [number, ...number[]];
  const isClean = (page: number) => !cache.is(page, DIRTY | IN_WRITEBACK);
  const firstIsClean = once(
    () => pages.some(isClean),
    () => {
      draft.emit?.({ type: 'page', page: pages.find(isClean)!, action: 'notDirty' });
      return isClean(first);
    },
  );
  return branch(firstIsClean, flushAll(thread, others), flushAll(thread, [first]));
}

/** Says whether the page is gone. A dirty page stays, since it holds other callers' bytes. */
export function invalidate({ draft, protocol, cache }: Layers, page: number): Step {
  const busy = protocol.has('wait-for-writeback') ? LOCKED | IN_WRITEBACK : LOCKED;
  const keepsDirty = !protocol.has('discard-dirty');
  return once(
    () => !cache.is(page, busy),
    () => {
      const kept = keepsDirty && cache.is(page, DIRTY);
      const outcome = kept ? 'dirty' : cache.is(page, PRESENT) ? 'dropped' : 'absent';
      draft.emit?.({ type: 'drops', page, by: 'invalidation', outcome });
      if (!kept) cache.drop(page);
      return !kept;
    },
  );
}

/** Memory pressure drops a page that is clean and that nobody holds. */
export function evict({ draft, protocol, cache }: Layers, page: number): Step {
  const pinsWriteback = protocol.has('pin-writeback');
  const ignoredHolders = () => (!pinsWriteback && cache.is(page, IN_WRITEBACK) ? 1 : 0);
  return once(
    () => cache.is(page, PRESENT) && !cache.is(page, DIRTY | LOCKED) && cache.holderCount(page) === ignoredHolders(),
    () => {
      cache.drop(page);
      draft.emit?.({ type: 'page', page, action: 'evicted' });
    },
  );
}
