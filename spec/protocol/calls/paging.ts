import type { Layers, Thread } from '../layers/layers.js';
import { DIRTY, IN_WRITEBACK, LOCKED, PRESENT, UP_TO_DATE } from '../layers/page-cache.js';
import { branch, joined, once, step, type Step, type Steps } from '../machine/steps.js';
import { bytesOfPage, nameOf, PAGE_BYTES, ZERO } from '../machine/values.js';

// How pages come and go: fill, writeback, invalidation and eviction.

/** Leaves the thread holding the page, up to date. A miss fills it, under the fill lock and no other. */
export function getPage(thread: Thread, page: number): Steps {
  const { draft, cache, map, device, size, fillLock, fillEnd, actor } = thread;
  const lookUp = once(
    () => cache.is(page, UP_TO_DATE) || (!cache.is(page, PRESENT) && fillLock.canShare(actor)),
    () => {
      const hit = cache.is(page, PRESENT);
      if (!hit) cache.insertLocked(page);
      cache.hold(actor, page);
      draft.say?.(hit ? `finds page ${page}` : `misses page ${page} and inserts it`);
      return hit;
    },
  );
  const fillByte = (offset: number) =>
    step(() => {
      cache.bytes[offset] = offset < fillEnd.value ? device.ram[offset]! : ZERO;
      draft.say?.(`fills byte ${offset} of the cache with ${nameOf(cache.bytes[offset])}`);
    });
  const finish = step(() => {
    cache.mark(page, UP_TO_DATE, LOCKED);
    fillEnd.value = 0;
    draft.say?.('the page is up to date');
  });
  return branch(
    lookUp,
    [],
    [
      joined(fillLock.share(actor)),
      step(() => void (fillEnd.value = map.lookUp(page) ? size.value : 0)),
      bytesOfPage(page).map(fillByte),
      joined(finish),
      fillLock.unshare(actor),
    ],
  );
}

export const putPage = ({ cache, actor }: Thread): Step => joined(step(() => cache.letGo(actor)));

function canWriteBack({ cache, size }: Layers, page: number): boolean {
  return cache.is(page, DIRTY) && !cache.is(page, LOCKED | IN_WRITEBACK) && size.value > page * PAGE_BYTES;
}

/** Writeback takes neither the inode lock nor the fill lock. The page can be dirtied again meanwhile. */
export function writeBack(thread: Thread, page: number): Steps {
  const { draft, cache, map, device, actor } = thread;
  const begin = once(
    () => canWriteBack(thread, page),
    () => {
      cache.hold(actor, page);
      cache.mark(page, IN_WRITEBACK, DIRTY);
      draft.say?.(`starts writeback of page ${page}`);
      map.allocate(page);
    },
  );
  const writeByte = (offset: number) =>
    device.write(offset, () => {
      map.checkOwned(page);
      return cache.byteSeenBy(actor, offset);
    });
  const end = step(() => {
    map.convert(page);
    if (cache.holds(actor, page)) cache.mark(page, 0, IN_WRITEBACK);
    draft.say?.('ends the writeback');
  });
  return [joined(begin), bytesOfPage(page).map(writeByte), end, putPage(thread)];
}

/** Writes the page back if it is dirty. Unless it `waits`, it takes a page in writeback for clean. */
export function flushPage(thread: Thread, page: number, waits: boolean): Steps {
  const { draft, cache } = thread;
  const isDirty = once(
    () => canWriteBack(thread, page) || !cache.is(page, waits ? DIRTY | IN_WRITEBACK : DIRTY),
    () => {
      if (!cache.is(page, DIRTY)) draft.say?.(`flush: page ${page} is not dirty`);
      return cache.is(page, DIRTY);
    },
  );
  return branch(isDirty, writeBack(thread, page));
}

/** Says whether the page is gone. A dirty page stays, since it holds other callers' bytes. */
export function invalidate({ draft, protocol, cache }: Layers, page: number): Step {
  const busy = protocol.has('wait-for-writeback') ? LOCKED | IN_WRITEBACK : LOCKED;
  const keepsDirty = !protocol.has('discard-dirty');
  return once(
    () => !cache.is(page, busy),
    () => {
      const kept = keepsDirty && cache.is(page, DIRTY);
      const outcome = kept ? 'is dirty, and stays' : cache.is(page, PRESENT) ? 'is dropped' : 'is not cached';
      draft.say?.(`invalidate: page ${page} ${outcome}`);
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
      draft.say?.(`evicts page ${page}`);
    },
  );
}
