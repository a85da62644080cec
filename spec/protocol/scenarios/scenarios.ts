import type { CallPattern, FileScenario, Op, Scenario } from './scenario.js';

const any = (...op: Op[]): CallPattern => ({ op });
const firstByte = (...op: Op[]): CallPattern => ({ op, position: 0, length: 1 });
const twice = (pattern: CallPattern) => [pattern, pattern];
const [read, write, truncate, prefetch, store] = [
  any('read'),
  any('write'),
  any('truncate'),
  any('prefetch'),
  any('store'),
];
const append: CallPattern = { op: 'append', length: 1 };
const flush = any('flush');

const EMPTY = [{ size: 0 }];
const HALF_A_BLOCK = [{ size: 1 }];
const HOLE = [{ size: 2, holes: [0] }];
const ANY_FILE = [...EMPTY, ...HALF_A_BLOCK, { size: 2 }, ...HOLE];
const SWITCHING = ['bdio', 'buffered'] as const;
const MONOTONIC = ['reads', 'cache', 'stored', 'monotonic'] as const;

/** The known races. The first scenario of each tells it best. */
// prettier-ignore
const RACE_SCENARIOS: readonly Scenario[] = [
  { id: 'r1-stale-page', race: 'R1', title: 'A buffered read fills a page during a direct write',
    modes: SWITCHING, clients: [[write], [read]] },
  { id: 'r1-readahead', race: 'R1', title: 'Readahead fills a page during a direct write',
    clients: [[write], [prefetch]] },
  { id: 'r1-lost-write', race: 'R1', title: 'A buffered write follows such a fill',
    modes: SWITCHING, checks: ['stored'], clients: [twice(write), [read]] },
  { id: 'r1-new-then-old', race: 'R1', title: 'Two reads in a row overlap such a fill',
    checks: ['monotonic'], clients: [[write], [prefetch], twice(read)] },
  { id: 'r1-append', race: 'R1', title: 'A read overlaps such a fill, and the write is an append',
    files: HALF_A_BLOCK, checks: ['reads'], clients: [[append], [prefetch], [read]] },
  { id: 'r2-truncate', race: 'R2', title: 'A direct read races a truncation',
    clients: [[truncate], [read]] },
  { id: 'r3-hole', race: 'R3', title: 'A direct read races a write into a hole',
    files: HOLE, clients: [[write], [read]] },
  { id: 'r3-hole-bdr', race: 'R3', title: 'A BDR read races the writeback that fills a hole',
    files: HOLE, modes: ['bdr'], clients: [[write], [read]] },
  { id: 'r4-append', race: 'R4', title: 'A BDR read races a buffered append',
    files: HALF_A_BLOCK, modes: ['bdr'], clients: [[append], [read]] },
  { id: 'r5-mmap', race: 'R5', title: 'An mmap store races a direct write',
    checks: ['stored'], clients: [[write], [store]] },
  { id: 'r3-mmap', race: 'R3', title: 'A direct read races an mmap store into a hole',
    files: HOLE, clients: [[store], [read]] },
  { id: 'r6-lost-write', race: 'R6', title: 'A buffered and a direct write share a page',
    modes: SWITCHING, checks: ['stored'], clients: [[write], [write]] },
  { id: 'r6-zeroing', race: 'R6', title: 'Two direct writes share a new block',
    files: HOLE, clients: [[write], [write]] },
  { id: 'r6-appends', race: 'R6', title: 'Two appends overlap',
    files: EMPTY, modes: SWITCHING, clients: [[append], [append]] },
  { id: 'partly-cached', race: 'P1', title: 'A read spans a missing page and a dirty one',
    pages: 2, modes: ['bdr'], device: 'mirror', clients: [[write, read]] },
  { id: 'mirror-order', race: 'M1', title: 'Two writes to one mirrored sector overlap',
    machine: 'mirror', checks: ['agree'], clients: [[write], [write]] },
  { id: 'mirror-failed-leg', race: 'M2', title: 'The SSD refuses a mirrored write',
    machine: 'mirror', ssdErrors: true, clients: [[write, flush]] },
  { id: 'mirror-early-completion', race: 'M3', title: 'A flush follows a mirrored write',
    machine: 'mirror', checks: ['durable'], clients: [[write], [flush]] },
];

/** One for each rule that the paper leaves unsaid. */
// prettier-ignore
const GAP_SCENARIOS: readonly Scenario[] = [
  { id: 'unfilled-page', title: 'A direct read finds a page that is being filled',
    clients: [[prefetch], [read]] },
  { id: 'new-block', title: 'A direct write covers part of a new block',
    files: HOLE, clients: [[write]] },
  { id: 'shrink-then-grow', title: 'A file shrinks to the middle of a block, and grows again',
    clients: [twice(truncate)] },
  { id: 'write-in-writeback', title: 'A direct write meets a page in writeback',
    modes: SWITCHING, clients: [twice(write)] },
  { id: 'evict-in-writeback', title: 'Eviction meets a page in writeback',
    modes: ['bdr'], clients: [[write, read]] },
  { id: 'mirror-refusal', title: 'A flush follows a write that the SSD refused',
    machine: 'mirror', ssdErrors: true, checks: ['durable'], clients: [[write, flush]] },
];

/** Races that one might suspect, and that are harmless even under the paper's protocol. */
// prettier-ignore
export const BENIGN_SCENARIOS: readonly FileScenario[] = [
  { id: 'ok-bdr-overwrite', title: 'BDR reads race buffered overwrites, writeback and eviction',
    modes: ['bdr'], checks: MONOTONIC,
    clients: [twice(firstByte('read', 'write')), twice(firstByte('read', 'write', 'prefetch')), [firstByte('read')]] },
  { id: 'ok-bdr-switch', title: 'The switch moves between BDR and buffered during overwrites',
    modes: ['bdr', 'buffered'], checks: MONOTONIC,
    clients: [twice(firstByte('read', 'write')), twice(firstByte('read', 'write')), [firstByte('read')]] },
  { id: 'ok-flush-gap', title: 'A buffered write tries to slip between flush and invalidation',
    modes: SWITCHING, clients: [twice(write), twice(write)] },
  { id: 'ok-write-truncate', title: 'Direct writes race truncations',
    files: ANY_FILE, clients: [twice(write), twice(truncate)] },
  { id: 'ok-switch-idle', title: 'The switch moves between calls, over dirty pages',
    files: ANY_FILE, modes: SWITCHING, clients: [[...twice(any('read', 'write', 'truncate')), ...twice(any('read', 'write', 'truncate'))]] },
  { id: 'ok-partly-cached', title: 'BDR calls of any range follow one another, over two pages',
    pages: 2, modes: ['bdr'], clients: [[write, ...twice(any('read', 'write'))]] },
  { id: 'ok-bdio-overwrite', title: 'Direct reads race direct overwrites',
    checks: MONOTONIC, clients: [twice(any('read', 'write')), twice(any('read', 'write'))] },
  { id: 'ok-bdio-append', title: 'Direct reads race direct appends within a block',
    files: HALF_A_BLOCK, clients: [twice(write), twice(read)] },
  { id: 'ok-buffered', title: 'Buffered calls of every kind, as a control',
    files: ANY_FILE, modes: ['buffered'],
    clients: [twice(any('read', 'write', 'truncate')), [any('read', 'write', 'truncate', 'store', 'prefetch')]] },
];

const updateOrRead = any('read', 'write', 'truncate');
const anyCall = any('read', 'write', 'truncate', 'prefetch');
const anyCallOrStore = any('read', 'write', 'truncate', 'prefetch', 'store');

/** No race in mind: every call against every other. */
// prettier-ignore
const BROAD_SCENARIOS: readonly Scenario[] = [
  { id: 'any-calls', title: 'Two clients make any two calls each, in any mode',
    files: ANY_FILE, modes: SWITCHING, clients: [twice(updateOrRead), twice(anyCall)] },
  { id: 'any-calls-mmap', title: 'Any two calls race any call or mmap store',
    files: ANY_FILE, modes: SWITCHING, clients: [twice(updateOrRead), [anyCallOrStore]] },
  { id: 'any-calls-three-clients', title: 'An update races any call, and a third client reads',
    files: ANY_FILE, modes: SWITCHING, clients: [[any('write', 'truncate')], [anyCall], [{ op: 'read', length: 1 }]] },
  { id: 'two-pages', title: 'Any two calls race, across two pages',
    pages: 2, files: [{ size: 1 }, { size: 4 }, { size: 4, holes: [1] }], modes: SWITCHING,
    clients: [[updateOrRead], [anyCall]] },
  { id: 'mirror-any-calls', title: 'Writes, flushes and SSD errors on one mirrored sector',
    machine: 'mirror', ssdErrors: true, clients: [twice(any('write', 'flush')), twice(any('write', 'flush')), [flush]] },
];

export const SCENARIOS: readonly Scenario[] = [
  ...RACE_SCENARIOS,
  ...GAP_SCENARIOS,
  ...BENIGN_SCENARIOS,
  ...BROAD_SCENARIOS,
];

/** Searched only on request: each has millions of states. */
// prettier-ignore
export const LARGE_SCENARIOS: readonly Scenario[] = [
  { id: 'large-mmap', title: 'Two clients make any two calls or mmap stores each',
    files: ANY_FILE, modes: SWITCHING, clients: [twice(any('read', 'write', 'truncate', 'store')), twice(anyCallOrStore)] },
  { id: 'large-three-clients', title: 'Two clients make any two calls each, and a third reads',
    files: ANY_FILE, modes: SWITCHING, clients: [twice(updateOrRead), twice(anyCall), [firstByte('read')]] },
  { id: 'large-two-pages', title: 'Any two calls race any call or mmap store, across two pages',
    pages: 2, files: [{ size: 1 }, { size: 4 }, { size: 4, holes: [1] }], modes: SWITCHING,
    clients: [twice(updateOrRead), [anyCallOrStore]] },
];
