import type { Thread } from '../layers/layers.js';
import { DIRTY, IN_WRITEBACK, LOCKED, PRESENT } from '../layers/page-cache.js';
import { getPage, putPage } from './paging.js';
import { branch, joined, once, step, type Steps } from '../machine/steps.js';
import { PAGE_BYTES, pageOf, upTo, ZERO } from '../machine/values.js';
import { returnFromUpdate } from './write.js';

function dropPages({ draft, cache }: Thread, pages: readonly number[]): Steps {
  return pages.map((page) =>
    once(
      () => !cache.is(page, LOCKED | IN_WRITEBACK),
      () => {
        draft.say?.(cache.is(page, PRESENT) ? `drops page ${page}` : `page ${page} is not cached`);
        cache.drop(page);
      },
    ),
  );
}

function zeroTail(thread: Thread, offset: number): Steps {
  const { draft, protocol, cache, actor } = thread;
  const page = pageOf(offset);
  if (!protocol.has('zero-tail')) {
    return step(() => {
      if (cache.is(page, PRESENT)) cache.bytes[offset] = ZERO;
      draft.say?.(`zeroes byte ${offset} only if it is cached`);
    });
  }
  const zero = once(
    () => !cache.is(page, LOCKED),
    () => {
      draft.say?.(`zeroes byte ${offset} of the cache and marks the page dirty`);
      if (!cache.holds(actor, page)) return;
      cache.bytes[offset] = ZERO;
      cache.mark(page, DIRTY);
    },
  );
  return [getPage(thread, page), zero, putPage(thread)];
}

/** Linux's order: exclude writers and fills, set the size, drop pages, zero the tail, and free blocks last. */
export function truncate(thread: Thread, newSize: number): Steps {
  const { draft, protocol, observer, map, inodeLock, fillLock, readCount, size, actor } = thread;
  const pagesPast = upTo(thread.pageCount).filter((page) => page * PAGE_BYTES >= newSize);
  const drainReads = once(
    () => !readCount.isShared(),
    () => draft.say?.('no direct read is in flight'),
  );
  const shrinks = step(() => {
    const oldSize = size.value;
    size.value = newSize;
    draft.say?.(`sets the size to ${newSize}`);
    return newSize < oldSize;
  });
  return [
    inodeLock.take(actor),
    joined(step(() => observer.truncateBegins(actor, size.value, newSize))),
    (protocol.has('read-count') || protocol.has('bare-read-count')) && drainReads,
    fillLock.take(actor),
    branch(joined(shrinks), [
      dropPages(thread, pagesPast),
      newSize % PAGE_BYTES !== 0 && zeroTail(thread, newSize),
      pagesPast.map((page) => step(() => map.release(page))),
    ]),
    returnFromUpdate(thread),
    fillLock.release(),
    inodeLock.release(),
  ];
}
