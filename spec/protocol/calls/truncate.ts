import type { Thread } from '../layers/layers.js';
import { DIRTY, IN_WRITEBACK, LOCKED, PRESENT } from '../layers/page-cache.js';
import { flushPage, getPage, invalidate, putPage } from './paging.js';
import { branch, joined, once, step, type Step, type Steps } from '../machine/steps.js';
import { PAGE_BYTES, pageOf, upTo, ZERO } from '../machine/values.js';
import { returnFromUpdate } from './write.js';

function drop({ draft, cache }: Thread, page: number): void {
  draft.emit?.({ type: 'drops', page, by: 'truncation', outcome: cache.is(page, PRESENT) ? 'dropped' : 'absent' });
  cache.drop(page);
}

const isIdle = ({ cache }: Thread, page: number): boolean => !cache.is(page, LOCKED | IN_WRITEBACK);
const pagesPast = ({ pageCount }: Thread, size: number) => upTo(pageCount).filter((page) => page * PAGE_BYTES >= size);

/** Says whether the file shrank. */
function setSize({ draft, size }: Thread, newSize: number): Step {
  return step(() => {
    const oldSize = size.value;
    size.value = newSize;
    draft.emit?.({ type: 'setsSize', size: newSize });
    return newSize < oldSize;
  });
}

function zeroTail(thread: Thread, offset: number): Steps {
  const { draft, protocol, cache, actor } = thread;
  const page = pageOf(offset);
  if (!protocol.has('zero-tail')) {
    return step(() => {
      if (cache.is(page, PRESENT)) cache.bytes[offset] = ZERO;
      draft.emit?.({ type: 'zeroesTail', offset, dirties: false });
    });
  }
  const zero = once(
    () => !cache.is(page, LOCKED),
    () => {
      draft.emit?.({ type: 'zeroesTail', offset, dirties: true });
      if (!cache.holds(actor, page)) return;
      cache.bytes[offset] = ZERO;
      cache.mark(page, DIRTY);
    },
  );
  return [getPage(thread, page), zero, putPage(thread)];
}

/** Linux's order: exclude fills, set the size, drop pages, zero the tail in the cache, and free blocks last. */
function throughCache(thread: Thread, newSize: number): Steps {
  const { map, fillLock, actor } = thread;
  const pages = pagesPast(thread, newSize);
  return [
    fillLock.take(actor),
    branch(joined(setSize(thread, newSize)), [
      pages.map((page) =>
        once(
          () => isIdle(thread, page),
          () => drop(thread, page),
        ),
      ),
      newSize % PAGE_BYTES !== 0 && zeroTail(thread, newSize),
      pages.map((page) => step(() => map.release(page))),
    ]),
    returnFromUpdate(thread),
    fillLock.release(),
  ];
}

/** The engine's order: empty the cache from the new end on, set the size, free blocks, and zero the tail on the device. */
function behindCache(thread: Thread, newSize: number): Steps {
  const { draft, protocol, map, device, size, fillLock, actor } = thread;
  const [pages, last] = [pagesPast(thread, newSize), pageOf(newSize)];
  const hasTail = newSize % PAGE_BYTES !== 0;
  const dropPages = once(
    () => pages.every((page) => isIdle(thread, page)),
    () => pages.forEach((page) => drop(thread, page)),
  );
  const free = pages.length > 0 && step(() => pages.forEach((page) => map.release(page)));
  const zero = step(() => {
    device.ram[newSize] = ZERO;
    draft.emit?.({ type: 'stores', through: 'bd_write', offset: newSize, value: ZERO });
  });
  const zeroOnDevice = branch(
    step(() => map.lookUp(last)),
    thread.byteWrites ? zero : device.write(newSize, () => ZERO),
  );
  const shrink = [
    fillLock.take(actor),
    hasTail && [flushPage(thread, last, true), invalidate(thread, last)],
    dropPages,
    branch(joined(setSize(thread, newSize)), [free, hasTail && protocol.has('zero-tail') && zeroOnDevice], free),
    returnFromUpdate(thread),
    fillLock.release(),
  ];
  const grows = joined(step(() => newSize > size.value));
  return branch(grows, [setSize(thread, newSize), returnFromUpdate(thread)], shrink);
}

export function truncate(thread: Thread, newSize: number): Steps {
  const { draft, protocol, observer, inodeLock, readCount, actor } = thread;
  const drainReads = once(
    () => !readCount.isShared(),
    () => draft.emit?.({ type: 'readsDrained' }),
  );
  return [
    inodeLock.take(actor),
    joined(step(() => observer.truncateBegins(actor, newSize))),
    (protocol.has('read-count') || protocol.has('bare-read-count')) && drainReads,
    (protocol.has('truncate-behind-cache') ? behindCache : throughCache)(thread, newSize),
    inodeLock.release(),
  ];
}
