import type { MachineFacts } from '../facts.js';
import { modelOf } from '../../../spec/protocol/composition.js';
import { PROTOCOLS } from '../../../spec/protocol/ingredients.js';
import type { ToldMove } from '../../../spec/protocol/machine/model.js';
import type { CallPattern, FileScenario, Scenario } from '../../../spec/protocol/scenarios/scenario.js';
import type { Workbench } from '../workbench.js';
import { callsFrom, deriveDiagram, stepsFrom, tellAlone } from './diagrams.js';
import { excerpts } from './source.js';

// The machines that take one atomic step at a time, all under the Strict protocol.

const strict = (scenario: Scenario) => modelOf(scenario, new Set(PROTOCOLS.strict));
const alone = (bench: Workbench, call: CallPattern, more: Partial<FileScenario> = {}) =>
  tellAlone(strict({ id: 'alone', clients: [[call]], ...more }), bench);
const HOLE = { files: [{ size: 2, holes: [0] }] };
const FIRST_BYTE = { position: 0, length: 1 };
const MODES = ['bdio', 'buffered'] as const;

function labelOf({ call: { choice, text } }: ToldMove): string {
  if (choice.mode !== undefined) return `${choice.mode === 'bdio' ? 'direct' : 'buffered'} ${choice.op}`;
  return { truncate: 'truncate', store: 'mmap store', prefetch: 'readahead' }[choice.op as string] ?? text;
}

const labelled = (moves: readonly ToldMove[]) => moves.map((move) => [labelOf(move), move.state] as const);

function pageCache(bench: Workbench): MachineFacts {
  const anyCall: CallPattern = { op: ['read', 'write', 'truncate', 'store', 'prefetch'], size: 0, ...FIRST_BYTE };
  const model = strict({ id: 'cache', modes: MODES, clients: [[anyCall, anyCall]] });
  return {
    id: 'page-cache',
    title: 'The page cache',
    summary:
      'A page can be found before it has been filled, and can be dirtied again while it is written back. Buffered calls, readahead and mmap stores all fill pages, and only the first hold the inode lock.',
    state: excerpts(bench, 'protocol/layers/page-cache', 'PageStatus', 'PageCache'),
    operations: excerpts(bench, 'protocol/calls/paging', 'getPage', 'writeBack', 'invalidate', 'evict'),
    calls: [alone(bench, { op: 'write', mode: 'buffered', ...FIRST_BYTE })],
    invariants: ['CACHE-COHERENT', 'CACHE-NO-LOST-WRITE'],
    view: 'the status of one page, with the calls in which it changes',
    diagram: deriveDiagram({
      initial: model.starts[0]!,
      moves: (state) => labelled(stepsFrom(model, state)),
      view: (state) => model.show(state)['page 0']!.split(' ').at(-1)!,
      grid: [
        ['filling', 'clean', 'writeback'],
        ['absent', 'dirty', 'writeback+dirty'],
      ],
    }),
  };
}

function mirror(bench: Workbench): MachineFacts {
  const scenario = { id: 'mirror', machine: 'mirror', clients: [[{ op: 'write' }], [{ op: 'flush' }]] } as const;
  const model = strict(scenario);
  const view = (state: Uint8Array) => {
    const { RAM, 'SSD cache': cache, medium } = model.show(state);
    if (RAM === cache) return cache === medium ? 'readable, durable' : 'readable, volatile';
    return cache === medium ? 'on the medium only' : "in the SSD's cache only";
  };
  return {
    id: 'mirror',
    title: 'The mirror',
    summary:
      'The SSD-backed ramdisk keeps each sector three times: in the RAM, which reads see; in the volatile cache of the SSD; and on its medium, which alone outlives a power loss.',
    state: excerpts(bench, 'protocol/layers/mirror', 'Mirror'),
    operations: [
      ...excerpts(bench, 'protocol/layers/device', 'StepDevice'),
      ...excerpts(bench, 'protocol/mirror-model', 'write', 'flush', 'destage', 'powerLoss'),
    ],
    calls: [tellAlone(strict({ ...scenario, clients: [scenario.clients.flat()] }), bench)],
    invariants: ['MIRROR-AGREE', 'MIRROR-DURABLE'],
    view: 'where the newest value of one sector is',
    diagram: deriveDiagram({
      initial: model.starts[0]!,
      moves: (state) => labelled(stepsFrom(model, state)),
      view,
      grid: [
        ['', 'readable, durable', ''],
        ['on the medium only', '', 'readable, volatile'],
        ['', "in the SSD's cache only", ''],
      ],
    }),
  };
}

function composition(bench: Workbench): MachineFacts {
  const readOrWrite: CallPattern = { op: ['read', 'write'], position: 0, length: 2 };
  const model = strict({
    id: 'composition',
    modes: MODES,
    ...HOLE,
    clients: [[readOrWrite, readOrWrite, readOrWrite]],
  });
  const view = (state: Uint8Array) => {
    const { 'page 0': page, 'block 0': block } = model.show(state);
    if (page!.endsWith('dirty')) return 'in the cache only';
    return block === 'hole' ? 'nowhere: a hole' : page === 'absent' ? 'on the device only' : 'in both';
  };
  return {
    id: 'composition',
    title: 'The composition',
    summary:
      'Locks, page cache, block map and device together, with each call as a list of atomic steps. This is the machine that bdio explore searches. A property checks that, one call at a time, it refines the plain file.',
    state: excerpts(bench, 'protocol/layers/layers', 'Layers', 'Thread'),
    operations: [
      ...excerpts(bench, 'protocol/calls/mode-switch', 'bypassesCache'),
      ...excerpts(bench, 'protocol/calls/read', 'read', 'fromDevice'),
      ...excerpts(bench, 'protocol/calls/write', 'write', 'directWrite', 'writeBlock', 'bufferedWrite', 'store'),
      ...excerpts(bench, 'protocol/calls/truncate', 'truncate'),
    ],
    calls: [
      alone(bench, { op: 'read', ...FIRST_BYTE }),
      alone(bench, { op: 'write', ...FIRST_BYTE }, HOLE),
      alone(bench, { op: 'truncate', size: 0 }),
    ],
    invariants: ['CACHE-COHERENT', 'CACHE-NO-LOST-WRITE', 'SPLIT-OWN-BLOCKS', 'PORT-NO-DEADLOCK'],
    view: "where a page's current bytes are, between calls",
    diagram: deriveDiagram({
      initial: model.starts[0]!,
      moves: (state) => labelled(callsFrom(model, state)),
      view,
      grid: [
        ['', 'nowhere: a hole', ''],
        ['on the device only', '', 'in the cache only'],
        ['', 'in both', ''],
      ],
    }),
  };
}

export const stepMachines = (bench: Workbench): MachineFacts[] =>
  [pageCache, mirror, composition].map((facts) => facts(bench));
