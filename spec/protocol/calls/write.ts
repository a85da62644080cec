import type { Thread } from '../layers/layers.js';
import { DIRTY, LOCKED } from '../layers/page-cache.js';
import { flushPage, getPage, invalidate, putPage } from './paging.js';
import { branch, joined, once, retry, step, type Step, type Steps } from '../machine/steps.js';
import { bytesIn, bytesOfPage, nameOf, pageOf, pagesOf, type Span, ZERO } from '../machine/values.js';

function raiseSize({ draft, size }: Thread, end: number): Step {
  return step(() => {
    draft.say?.(end > size.value ? `raises the size to ${end}` : `the size stays ${size.value}`);
    size.value = Math.max(size.value, end);
  });
}

/** Leaves the thread holding the page that is in the cache now. It starts again if its page was dropped meanwhile. */
function getCurrentPage(thread: Thread, page: number, alsoWhen = () => true): Steps {
  const { draft, cache, actor } = thread;
  const isCurrent = once(
    () => !(cache.holds(actor, page) && cache.is(page, LOCKED)) && alsoWhen(),
    () => {
      if (cache.holds(actor, page)) return true;
      cache.letGo(actor);
      draft.say?.('its page was dropped: starts again');
      return false;
    },
  );
  return retry(getPage(thread, page), isCurrent);
}

function copyIn({ draft, cache, observer, actor }: Thread, offset: number): Step {
  return step(() => {
    cache.bytes[offset] = observer.valueWrittenBy(actor);
    draft.say?.(`copies ${nameOf(cache.bytes[offset])} to byte ${offset} of the cache`);
  });
}

function markDirty({ draft, cache }: Thread, page: number): Step {
  return step(() => {
    cache.mark(page, DIRTY, LOCKED);
    draft.say?.(`marks page ${page} dirty`);
  });
}

/** A page is filled wholly before it is dirtied. */
function bufferedWrite(thread: Thread, span: Span): Steps {
  return pagesOf(span).map((page) => {
    const [first, ...rest] = bytesIn(span, page) as [number, ...number[]];
    return [
      getCurrentPage(thread, page),
      joined(step(() => thread.cache.mark(page, LOCKED))),
      joined(copyIn(thread, first)),
      rest.map((offset) => copyIn(thread, offset)),
      markDirty(thread, page),
      joined(raiseSize(thread, (rest.at(-1) ?? first) + 1)),
      putPage(thread),
    ];
  });
}

function writeBlock(thread: Thread, span: Span, block: number): Steps {
  const { draft, protocol, map, device, observer, actor } = thread;
  const covered = bytesIn(span, block);
  const uncovered = bytesOfPage(block).filter((offset) => !covered.includes(offset));
  const bdWrite = (offset: number, source: () => number) =>
    step(() => {
      map.checkOwned(block);
      device.ram[offset] = source();
      draft.say?.(`bd_write of byte ${offset}: ${nameOf(source())}`);
    });
  const data = covered.map((offset) => bdWrite(offset, () => observer.valueWrittenBy(actor)));
  return branch(
    step(() => map.allocate(block)),
    data,
    [
      protocol.has('zero-new-block') && uncovered.map((offset) => bdWrite(offset, () => ZERO)),
      data,
      protocol.has('unwritten') && step(() => map.convert(block)),
    ],
  );
}

/** Flush, invalidate, write, raise the size. If a page cannot be invalidated, the write is buffered instead. */
function directWrite(thread: Thread, span: Span): Steps {
  const { protocol, fillLock, actor } = thread;
  const pages = pagesOf(span);
  const invalidateAgain = pages.map((page) => invalidate(thread, page));
  const transfer = [
    protocol.has('early-size') && raiseSize(thread, span.end),
    pages.map((page) => writeBlock(thread, span, page)),
    protocol.has('early-invalidate') && invalidateAgain,
    raiseSize(thread, span.end),
    protocol.has('post-invalidate') && invalidateAgain,
  ];
  const invalidateFirst = (rest: Steps, page: number) =>
    branch(invalidate(thread, page), rest, bufferedWrite(thread, span));
  return [
    protocol.has('fill-lock') && fillLock.take(actor),
    pages.map((page) => flushPage(thread, page, protocol.has('wait-for-writeback'))),
    pages.reduceRight(invalidateFirst, transfer),
    protocol.has('fill-lock') && fillLock.release(),
  ];
}

export function returnFromUpdate({ draft, observer, actor }: Thread): Step {
  return step(() => {
    draft.say?.('returns');
    observer.updateReturns(actor);
  });
}

/** An append is a write that can begin only where the size is. */
export function write(thread: Thread, span: Span, direct: boolean, appends: boolean): Steps {
  const { draft, protocol, observer, inodeLock, size, actor } = thread;
  const begin = once(
    () => !appends || size.value === span.start,
    () => {
      observer.writeBegins(actor, span, size.value, appends);
      draft.say?.(`its data is ${nameOf(observer.valueWrittenBy(actor))}`);
    },
  );
  return [
    begin,
    protocol.has('write-lock') && joined(inodeLock.take(actor)),
    direct ? directWrite(thread, span) : bufferedWrite(thread, span),
    returnFromUpdate(thread),
    protocol.has('write-lock') && inodeLock.release(),
  ];
}

/** A store through a shared mapping. Its fault respects the fill lock, and knows nothing of the inode lock. */
export function store(thread: Thread, offset: number): Steps {
  const { draft, observer, fillLock, size, actor } = thread;
  const belowSize = step(() => {
    if (offset >= size.value) draft.say?.('SIGBUS: the byte is past the size');
    return offset < size.value;
  });
  return [
    getCurrentPage(thread, pageOf(offset), () => fillLock.canShare(actor)),
    branch(joined(belowSize), [
      joined(step(() => observer.writeBegins(actor, { start: offset, end: offset + 1 }, size.value))),
      joined(copyIn(thread, offset)),
      joined(markDirty(thread, pageOf(offset))),
      joined(returnFromUpdate(thread)),
    ]),
    putPage(thread),
  ];
}
