import type { Thread } from '../layers/layers.js';
import { PRESENT, UP_TO_DATE } from '../layers/page-cache.js';
import { getPage, putPage } from './paging.js';
import { branch, joined, once, step, type Step, type Steps } from '../machine/steps.js';
import { bytesIn, bytesOf, EOF, nameOf, pagesOf, type Span, ZERO } from '../machine/values.js';

/** Samples the size once the page has been looked up, as Linux's buffered read does. */
function sampleSize({ draft, protocol, size, sizeSeen }: Thread): Step {
  const keepsSmaller = protocol.has('size-first');
  return step(() => {
    sizeSeen.value = keepsSmaller ? Math.min(sizeSeen.value, size.value) : size.value;
    draft.say?.(`samples the size: ${size.value}`);
  });
}

function copyOut(thread: Thread, offsets: readonly number[], how: string, source: (offset: number) => number): Steps {
  const { draft, observer, sizeSeen, actor } = thread;
  const buffer = observer.bufferOf(actor);
  return offsets.map((offset) =>
    step(() => {
      buffer[offset] = offset < sizeSeen.value ? source(offset) : EOF;
      draft.say?.(
        buffer[offset] === EOF ? `byte ${offset} is past the size` : `${how} byte ${offset}: ${nameOf(buffer[offset])}`,
      );
    }),
  );
}

function fromPage(thread: Thread, offsets: readonly number[]): Steps {
  const { cache, actor } = thread;
  const copy = copyOut(thread, offsets, 'copies cached', (offset) => cache.byteSeenBy(actor, offset));
  return [sampleSize(thread), copy, putPage(thread)];
}

function fromDevice(thread: Thread, page: number, offsets: readonly number[]): Steps {
  const { draft, protocol, map, device, inodeLock, fillLock, readCount, actor } = thread;
  const gated = protocol.has('read-count');
  const counts = gated || protocol.has('bare-read-count');
  const passGate = once(
    () => !gated || inodeLock.canShare(actor),
    () => draft.say?.(gated ? 'finds the inode lock free' : 'takes no lock'),
  );
  return [
    protocol.has('miss-lock') && fillLock.share(actor),
    counts && [passGate, joined(readCount.share(actor))],
    sampleSize(thread),
    branch(
      step(() => map.lookUp(page)),
      copyOut(thread, offsets, 'bd_read of', (offset) => device.ram[offset]!),
      copyOut(thread, offsets, 'zero-fills', () => ZERO),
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
      draft.say?.(`${hit ? 'finds' : 'misses'} page ${page}`);
      return hit;
    },
  );
}

/** `unchecked` is the paper's miss taken literally: the rest of the request goes to the device. */
type Route = 'buffered' | 'direct' | 'unchecked';

function readPages(thread: Thread, span: Span, [page, ...rest]: readonly number[], route: Route): Steps {
  if (page === undefined) return [];
  const offsets = bytesIn(span, page);
  const buffer = thread.observer.bufferOf(thread.actor);
  const belowSize = joined(step(() => buffer[offsets.at(-1)!] !== EOF));
  const goOn = (next: Route) => rest.length > 0 && branch(belowSize, readPages(thread, span, rest, next));
  if (route === 'buffered') return [getPage(thread, page), fromPage(thread, offsets), goOn(route)];
  const miss = [fromDevice(thread, page, offsets), goOn(thread.protocol.has('per-page-lookup') ? route : 'unchecked')];
  return route === 'unchecked' ? miss : branch(findPage(thread, page), [fromPage(thread, offsets), goOn(route)], miss);
}

/** A buffered read fills the pages that it misses. A direct one, in BDIO or BDR mode, goes to the device for them. */
export function read(thread: Thread, span: Span, direct: boolean): Steps {
  const { draft, protocol, observer, inodeLock, size, sizeSeen, actor } = thread;
  const sampleFirst = step(() => {
    sizeSeen.value = size.value;
    draft.say?.(`samples the size first: ${size.value}`);
  });
  const finish = step(() => {
    const found = draft.say && bytesOf(span).map((offset) => observer.bufferOf(actor)[offset]!);
    if (found)
      draft.say?.(
        `returns ${found
          .slice(0, found.indexOf(EOF) + 1 || undefined)
          .map(nameOf)
          .join(', ')}`,
      );
    observer.readReturns(actor, span);
    sizeSeen.value = 0;
  });
  return [
    step(() => observer.readBegins(actor, span)),
    protocol.has('read-lock') && joined(inodeLock.share(actor)),
    protocol.has('size-first') && sampleFirst,
    readPages(thread, span, pagesOf(span), direct ? 'direct' : 'buffered'),
    finish,
    protocol.has('read-lock') && inodeLock.unshare(actor),
  ];
}

/** Readahead, fadvise or a read fault: a fill that no inode lock covers. */
export function prefetch(thread: Thread, page: number): Steps {
  return [getPage(thread, page), step(() => thread.draft.say?.('returns')), putPage(thread)];
}
