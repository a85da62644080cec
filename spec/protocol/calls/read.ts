import type { Thread } from '../layers/layers.js';
import { AHEAD, PRESENT, UP_TO_DATE } from '../layers/page-cache.js';
import { branch, joined, once, step, type Step, type Steps } from '../machine/steps.js';
import { bytesIn, bytesOf, EOF, PAGE_BYTES, pagesOf, type Span, ZERO } from '../machine/values.js';
import { getPage, putPage } from './paging.js';

/** Samples the size once the page has been looked up, as Linux's buffered read does. */
function sampleSize({ draft, protocol, size, sizeSeen }: Thread): Steps {
  const keepsSmaller = protocol.has('size-first');
  const sample = step(() => {
    sizeSeen.value = keepsSmaller ? Math.min(sizeSeen.value, size.value) : size.value;
    draft.emit?.({ type: 'samplesSize', size: size.value, first: false });
  });
  return !protocol.has('clamp-first') && sample;
}

function copyOut(
  { draft, observer, sizeSeen, actor }: Thread,
  offsets: readonly number[],
  source: 'cache' | 'device' | 'zeros',
  byteAt: (offset: number) => number,
): Steps {
  const buffer = observer.bufferOf(actor);
  return offsets.map((offset) =>
    step(() => {
      const value = (buffer[offset] = offset < sizeSeen.value ? byteAt(offset) : EOF);
      draft.emit?.(value === EOF ? { type: 'pastSize', offset } : { type: 'copiesOut', source, offset, value });
    }),
  );
}

function fromPage(thread: Thread, offsets: readonly number[]): Steps {
  const { cache, actor } = thread;
  const copy = copyOut(thread, offsets, 'cache', (offset) => cache.byteSeenBy(actor, offset));
  return [sampleSize(thread), copy, putPage(thread)];
}

function fromDevice(thread: Thread, page: number, offsets: readonly number[]): Steps {
  const { draft, protocol, map, device, inodeLock, fillLock, readCount, actor } = thread;
  const gated = protocol.has('read-count');
  const counts = gated || protocol.has('bare-read-count');
  const passGate = once(
    () => !gated || inodeLock.canShare(actor),
    () => draft.emit?.({ type: 'passesGate', locked: gated }),
  );
  return [
    protocol.has('miss-lock') && fillLock.share(actor),
    counts && [passGate, joined(readCount.share(actor))],
    sampleSize(thread),
    branch(
      step(() => map.lookUp(page)),
      copyOut(thread, offsets, 'device', (offset) => device.ram[offset]!),
      copyOut(thread, offsets, 'zeros', () => ZERO),
    ),
    counts && readCount.unshare(actor),
    protocol.has('miss-lock') && fillLock.unshare(actor),
  ];
}

/** A hit leaves the thread holding the page. A miss inserts nothing. */
function findPage({ draft, protocol, cache, actor }: Thread, page: number): Step {
  const waits = protocol.has('wait-for-fill');
  return once(
    () => !waits || cache.is(page, UP_TO_DATE) || !cache.is(page, PRESENT),
    () => {
      const hit = cache.is(page, PRESENT);
      if (hit) cache.hold(actor, page);
      draft.emit?.({ type: 'page', page, action: hit ? 'found' : 'missed' });
      return hit;
    },
  );
}

/** A buffered miss inserts the call's next page too, and goes on only when that has been filled. */
function throughCache(thread: Thread, page: number, offsets: readonly number[], next: number | undefined): Steps {
  const { draft, protocol, cache, size, nextMissed } = thread;
  const excluded = protocol.has('fill-under-inode-lock');
  if (next === undefined || !protocol.has('parallel-pages')) {
    return [getPage(thread, page, { excluded }), fromPage(thread, offsets)];
  }
  const readAhead = step(() => {
    if (cache.is(next, PRESENT) || size.value <= next * PAGE_BYTES) return;
    cache.insertLocked(next);
    cache.mark(next, AHEAD);
    nextMissed.value = 1;
    draft.emit?.({ type: 'page', page: next, action: 'readAhead' });
  });
  const awaitIt = once(
    () => !cache.is(next, AHEAD),
    () => {
      nextMissed.value = 0;
      draft.emit?.({ type: 'page', page: next, action: 'upToDate' });
    },
  );
  return [
    getPage(thread, page, { excluded, onMiss: (fill) => [joined(readAhead), fill] }),
    fromPage(thread, offsets),
    branch(joined(step(() => nextMissed.value === 1)), awaitIt),
  ];
}

/** `unchecked` sends the rest of the request to the device: the paper's miss, taken literally. */
type Route = 'buffered' | 'direct' | 'unchecked';

function readPage(thread: Thread, span: Span, [page, ...rest]: readonly [number, ...number[]], route: Route): Steps {
  const { protocol, cache, observer, actor } = thread;
  const offsets = bytesIn(span, page);
  const buffer = observer.bufferOf(actor);
  const belowSize = joined(step(() => buffer[offsets.at(-1)!] !== EOF));
  const goOn = (next: Route) => rest.length > 0 && branch(belowSize, readPages(thread, span, rest, next));
  if (route === 'buffered') return [throughCache(thread, page, offsets, rest[0]), goOn(route)];
  const miss = (next: Route) => [fromDevice(thread, page, offsets), goOn(next)];
  if (route === 'unchecked') return miss(route);
  const afterMiss = miss(protocol.has('per-page-lookup') ? route : 'unchecked');
  const nextIsCached = joined(step(() => cache.is(rest[0]!, PRESENT)));
  return branch(
    findPage(thread, page),
    [fromPage(thread, offsets), goOn(route)],
    rest.length > 0 && protocol.has('parallel-pages') ? branch(nextIsCached, afterMiss, miss('unchecked')) : afterMiss,
  );
}

function readPages(thread: Thread, span: Span, pages: readonly number[], route: Route): Steps {
  const steps = readPage(thread, span, pages as [number, ...number[]], route);
  if (!thread.protocol.has('clamp-first')) return steps;
  const first = bytesIn(span, pages[0]!).slice(0, 1);
  const isWanted = joined(step(() => first[0]! < thread.sizeSeen.value));
  return branch(
    isWanted,
    steps,
    copyOut(thread, first, 'zeros', () => ZERO),
  );
}

/** A buffered read fills the pages that it misses. A direct one, in BDIO or BDR mode, goes to the device for them. */
export function read(thread: Thread, span: Span, direct: boolean): Steps {
  const { draft, protocol, observer, inodeLock, size, sizeSeen, actor } = thread;
  const sampleFirst = step(() => {
    sizeSeen.value = size.value;
    draft.emit?.({ type: 'samplesSize', size: size.value, first: true });
  });
  const found = () => {
    const all = bytesOf(span).map((offset) => observer.bufferOf(actor)[offset]!);
    return all.slice(0, all.indexOf(EOF) + 1 || undefined);
  };
  const finish = step(() => {
    draft.emit?.({ type: 'returns', found: found() });
    observer.readReturns(actor, span);
    sizeSeen.value = 0;
  });
  return [
    step(() => observer.readBegins(actor, span)),
    protocol.has('read-lock') && joined(inodeLock.share(actor)),
    (protocol.has('size-first') || protocol.has('clamp-first')) && sampleFirst,
    readPages(thread, span, pagesOf(span), direct ? 'direct' : 'buffered'),
    finish,
    protocol.has('read-lock') && inodeLock.unshare(actor),
  ];
}

/** Readahead, fadvise or a read fault: a fill that no inode lock covers. */
export function prefetch(thread: Thread, page: number): Steps {
  const { draft, protocol, cache, size, fillLock, actor } = thread;
  const finish = [step(() => draft.emit?.({ type: 'returns' })), putPage(thread)];
  if (!protocol.has('clamp-first')) return [getPage(thread, page), finish];
  const isWanted = step(() => {
    draft.emit?.({ type: 'samplesSize', size: size.value, first: false });
    return !cache.is(page, PRESENT) && size.value > page * PAGE_BYTES;
  });
  return [
    fillLock.share(actor),
    branch(isWanted, [getPage(thread, page, { excluded: true, atOnce: true }), putPage(thread)]),
    finish,
    fillLock.unshare(actor),
  ];
}
