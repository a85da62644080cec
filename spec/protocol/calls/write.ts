import type { Thread } from '../layers/layers.js';
import { DIRTY, IN_WRITEBACK, LOCKED, UP_TO_DATE } from '../layers/page-cache.js';
import { flushPage, getPage, invalidate, type PageRequest, putPage } from './paging.js';
import { branch, joined, once, retry, step, type Step, type Steps } from '../machine/steps.js';
import { bytesIn, bytesOfPage, PAGE_BYTES, pageOf, pagesOf, type Span, ZERO } from '../machine/values.js';

function raiseSize({ draft, size }: Thread, end: number): Step {
  return step(() => {
    draft.emit?.({ type: 'raisesSize', from: size.value, to: Math.max(size.value, end) });
    size.value = Math.max(size.value, end);
  });
}

/** Leaves the thread holding the page that is in the cache now. It starts again if its page was dropped meanwhile. */
function getCurrentPage(thread: Thread, page: number, request: PageRequest, alsoWhen = () => true): Steps {
  const { draft, protocol, cache, actor } = thread;
  const busy = protocol.has('stable-pages') ? LOCKED | IN_WRITEBACK : LOCKED;
  // A page that it holds and that is not up to date is one that it has locked itself, to write without a fill.
  const isCurrent = once(
    () => !(cache.holds(actor, page) && cache.is(page, busy) && cache.is(page, UP_TO_DATE)) && alsoWhen(),
    () => {
      if (cache.holds(actor, page)) return true;
      cache.letGo(actor);
      draft.emit?.({ type: 'page', page, action: 'lost' });
      return false;
    },
  );
  return retry(getPage(thread, page, request), isCurrent);
}

function copyIn({ draft, cache, observer, actor }: Thread, offset: number): Step {
  return step(() => {
    cache.bytes[offset] = observer.valueWrittenBy(actor);
    draft.emit?.({ type: 'copiesIn', offset, value: cache.bytes[offset] });
  });
}

function markDirty({ draft, cache }: Thread, page: number): Step {
  return step(() => {
    cache.mark(page, DIRTY | UP_TO_DATE, LOCKED);
    draft.emit?.({ type: 'page', page, action: 'dirtied' });
  });
}

/** A new page needs no fill if the write replaces all of it that lies below the size. */
function unlessReplaced({ draft, cache, size }: Thread, page: number, span: Span, fill: Steps): Steps {
  const start = page * PAGE_BYTES;
  const isReplaced = step(() => {
    const replaced =
      size.value <= start || (span.start <= start && span.end >= Math.min(size.value, start + PAGE_BYTES));
    if (!replaced) return false;
    cache.bytes.fill(ZERO, start, start + PAGE_BYTES);
    draft.emit?.({ type: 'page', page, action: 'zeroed' });
    return true;
  });
  return branch(joined(isReplaced), [], fill);
}

/** A page is filled wholly before it is dirtied. */
function bufferedWrite(thread: Thread, span: Span): Steps {
  const { protocol, map } = thread;
  return pagesOf(span).map((page) => {
    const [first, ...rest] = bytesIn(span, page) as [number, ...number[]];
    const onMiss = (fill: Steps) => (protocol.has('skip-fill') ? unlessReplaced(thread, page, span, fill) : fill);
    return [
      protocol.has('allocate-on-write') && step(() => void map.allocate(page)),
      getCurrentPage(thread, page, { excluded: protocol.has('fill-under-inode-lock'), onMiss }),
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
  const bdWrite = (offset: number, source: () => number) =>
    step(() => {
      map.checkOwned(block);
      device.ram[offset] = source();
      draft.emit?.({ type: 'stores', through: 'bd_write', offset, value: source() });
    });
  const data = covered.map((offset) => bdWrite(offset, () => observer.valueWrittenBy(actor)));
  const zeroes = (test: (offset: number) => boolean) =>
    protocol.has('zero-new-block') &&
    bytesOfPage(block)
      .filter(test)
      .map((offset) => bdWrite(offset, () => ZERO));
  const blockByBlock = protocol.has('block-by-block');
  const transfer = branch(
    step(() => map.allocate(block)),
    data,
    [
      zeroes((offset) => offset < span.start || (offset >= span.end && !blockByBlock)),
      data,
      blockByBlock && zeroes((offset) => offset >= span.end),
      protocol.has('unwritten') && step(() => map.convert(block)),
    ],
  );
  return [transfer, blockByBlock && covered.at(-1)! + 1 < span.end && raiseSize(thread, covered.at(-1)! + 1)];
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
    draft.emit?.({ type: 'returns' });
    observer.updateReturns(actor);
  });
}

/** An append is a write that can begin only where the size is. */
export function write(thread: Thread, span: Span, direct: boolean, appends: boolean): Steps {
  const { draft, protocol, observer, inodeLock, size, actor } = thread;
  const begin = once(
    () => !appends || size.value === span.start,
    () => {
      observer.writeBegins(actor, span, appends);
      draft.emit?.({ type: 'writeBegins', value: observer.valueWrittenBy(actor) });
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
    if (offset >= size.value) draft.emit?.({ type: 'fails', error: 'SIGBUS' });
    return offset < size.value;
  });
  return [
    getCurrentPage(thread, pageOf(offset), {}, () => fillLock.canShare(actor)),
    branch(joined(belowSize), [
      joined(step(() => observer.writeBegins(actor, { start: offset, end: offset + 1 }))),
      joined(copyIn(thread, offset)),
      joined(markDirty(thread, pageOf(offset))),
      joined(returnFromUpdate(thread)),
    ]),
    putPage(thread),
  ];
}
