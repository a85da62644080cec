import { match } from 'ts-pattern';
import { choicesOf } from './scenarios/choices.js';
import type { Protocol } from './ingredients.js';
import { createLayers, createThread, type Layers, type Thread } from './layers/layers.js';
import { mirrorModel } from './mirror-model.js';
import { bypassesCache } from './calls/mode-switch.js';
import { type Actor, type Call, Model } from './machine/model.js';
import { DIRTY, PRESENT } from './layers/page-cache.js';
import { evict, fillAhead, flushAll, writeBack } from './calls/paging.js';
import { prefetch, read } from './calls/read.js';
import {
  type CallChoice,
  type CallPattern,
  type FileScenario,
  opsOf,
  type Scenario,
  type StartingFile,
} from './scenarios/scenario.js';
import { once, step, type Steps } from './machine/steps.js';
import { truncate } from './calls/truncate.js';
import { bytesOfPage, EOF, OLD, PAGE_BYTES, pageOf, spanText, upTo, ZERO } from './machine/values.js';
import { store, write } from './calls/write.js';

function fsync(thread: Thread): Steps {
  return [flushAll(thread), thread.device.flush(), step(() => thread.draft.emit?.({ type: 'returns' }))];
}

function callOf(thread: Thread, choice: CallChoice): Call {
  const { op, position = 0, length = 1, size = 0, mode = 'bdio' } = choice;
  const span = { start: position, end: position + length };
  const transfer = `${op} ${spanText(span)} in ${mode} mode`;
  const [text, steps] = match<typeof op, [string, Steps]>(op)
    .with('read', () => [transfer, read(thread, span, bypassesCache(mode, 'read'))])
    .with('write', 'append', () => [transfer, write(thread, span, bypassesCache(mode, 'write'), op === 'append')])
    .with('truncate', () => [`truncate to ${size}`, truncate(thread, size)])
    .with('store', () => [`mmap store to byte ${position}`, store(thread, position)])
    .with('prefetch', () => [`prefetch page ${pageOf(position)}`, prefetch(thread, pageOf(position))])
    .with('writeback', () => ['writeback', writeBack(thread, pageOf(position))])
    .with('evict', () => ['eviction', evict(thread, pageOf(position))])
    .with('readahead', () => ['readahead', fillAhead(thread, pageOf(position))])
    .otherwise(() => ['fsync', fsync(thread)]);
  return { choice, text, steps };
}

/** An append that would leave the file's pages fails, and changes nothing. */
function refusedAppend({ draft, size, pageCount }: Thread, { length = 1 }: CallPattern): Call {
  const steps = once(
    () => size.value + length > pageCount * PAGE_BYTES,
    () => draft.emit?.({ type: 'fails', error: 'EFBIG' }),
  );
  return { choice: { op: 'append', length }, text: 'append', steps };
}

function client(thread: Thread, patterns: readonly CallPattern[], scenario: FileScenario): Actor {
  const turns = patterns.map((pattern) => [
    ...choicesOf(pattern, scenario).map((choice) => callOf(thread, choice)),
    ...(opsOf(pattern).includes('append') ? [refusedAppend(thread, pattern)] : []),
  ]);
  return { name: `client ${thread.actor + 1}`, turns };
}

function setUp(layers: Layers, file: StartingFile): void {
  const { size, map, device, observer, pageCount } = layers;
  size.value = file.size;
  for (const page of upTo(pageCount)) {
    const hasBlock = page * PAGE_BYTES < file.size && !file.holes?.includes(page);
    if (hasBlock) map.convert(page);
    else map.release(page);
    for (const offset of hasBlock ? bytesOfPage(page) : []) device.preset(offset, offset < file.size ? OLD : ZERO);
  }
  observer.startsAs(upTo(pageCount * PAGE_BYTES).map((offset) => storedByte(layers, offset)));
}

/** What the byte will be once its page has been written back and dropped. */
function storedByte({ size, cache, map, device }: Layers, offset: number): number {
  if (offset >= size.value) return EOF;
  if (cache.is(pageOf(offset), DIRTY)) return cache.bytes[offset]!;
  return map.isWritten(pageOf(offset)) ? device.ram[offset]! : ZERO;
}

/** What a read would find. This maps the layers to the plain file that they refine. */
function visibleByte(layers: Layers, offset: number): number {
  const cached = offset < layers.size.value && layers.cache.is(pageOf(offset), PRESENT);
  return cached ? layers.cache.bytes[offset]! : storedByte(layers, offset);
}

function auditAtRest(layers: Layers): void {
  for (let offset = 0; offset < layers.pageCount * PAGE_BYTES; offset++) {
    layers.observer.auditAtRest(offset, storedByte(layers, offset), visibleByte(layers, offset));
  }
  layers.device.auditAtRest();
}

function show({ size, cache, map, device, pageCount }: Layers): Record<string, string> {
  const pages = upTo(pageCount);
  return {
    size: String(size.value),
    ...Object.fromEntries(pages.map((page) => [`page ${page}`, cache.show(page)])),
    ...Object.fromEntries(pages.map((page) => [`block ${page}`, map.stateOf(page)])),
    ...device.show(),
  };
}

export const startingFiles = (scenario: FileScenario): readonly StartingFile[] =>
  scenario.files ?? [{ size: (scenario.pages ?? 1) * PAGE_BYTES }];

/** Clients, a flusher for each page and eviction, over the page cache, the block map and the device. */
export function fileModel(scenario: FileScenario, protocol: Protocol): Model {
  const layers = createLayers(scenario, protocol);
  const clients = scenario.clients.map((patterns, actor) => client(createThread(layers, actor), patterns, scenario));
  const threads = upTo(layers.pageCount).map((page) => createThread(layers, clients.length + page));
  const onPage = (op: 'writeback' | 'readahead' | 'evict') => (thread: Thread, page: number) =>
    callOf(thread, { op, position: page * PAGE_BYTES });
  const flushers = threads.map(onPage('writeback')).map((call, page) => ({
    name: threads.length > 1 ? `flusher ${page}` : 'flusher',
    background: true,
    turns: [[call]],
  }));
  const readahead = (protocol.has('parallel-pages') ? upTo(layers.pageCount).slice(1) : []).map((page) => {
    const thread = createThread(layers, clients.length + threads.length);
    return { name: 'readahead', background: true, turns: [[onPage('readahead')(thread, page)]] };
  });
  return new Model({
    draft: layers.draft,
    actors: [
      ...clients,
      ...flushers,
      ...readahead,
      { name: 'eviction', background: true, turns: [threads.map(onPage('evict'))] },
    ],
    starts: startingFiles(scenario).map((file) => () => setUp(layers, file)),
    auditAtRest: () => auditAtRest(layers),
    show: () => show(layers),
    cachedPages: () => threads.reduce((bits, _, page) => bits | (Number(layers.cache.is(page, PRESENT)) << page), 0),
  });
}

export function modelOf(scenario: Scenario, protocol: Protocol): Model {
  return scenario.machine === 'mirror' ? mirrorModel(scenario, protocol) : fileModel(scenario, protocol);
}
