import type { MachineFacts, StateDiagram } from '../facts.js';
import type { Answer } from '../../../spec/ops/calls.js';
import type { DeviceCall } from '../../../spec/ops/device.js';
import { ANYTHING, type Content, slice, ZEROS } from '../../../spec/sequential/content.js';
import { deviceMachine } from '../../../spec/sequential/device.js';
import { EMPTY_FILE, punchFile, resizeFile, writeFile } from '../../../spec/sequential/file.js';
import type { Machine } from '../../../spec/machine.js';
import { type MappingAction, mappingMachine } from '../../../spec/sequential/mapping.js';
import type { BlockState } from '../../../spec/ports/mapping.js';
import { type PageCacheAction, pageCacheMachine } from '../../../spec/sequential/page-cache.js';
import { type VfsAction, vfsMachine } from '../../../spec/sequential/vfs/machine.js';
import type { Workbench } from '../workbench.js';
import { deriveDiagram } from './diagrams.js';
import { excerpts } from './source.js';

// The machines that take one whole call at a time.

const firstSource = (content: Content = []) => slice(content, 0, 1)[0]!.source;

function run<State, Action extends { op: string }>(
  machine: Machine<State, Action, Answer>,
  actions: (state: State) => readonly Action[],
  view: (state: State) => string,
  grid: StateDiagram['grid'],
) {
  const moves = (state: State) =>
    actions(state).flatMap((action) =>
      machine
        .step(state, action)
        .map(({ state: next, result }) => [result.error ? `${action.op} (${result.error})` : action.op, next] as const),
    );
  const diagram = deriveDiagram({ initial: machine.initial, moves, view, grid, maxDepth: 5 });
  return { diagram, invariants: machine.invariants.map(({ rule }) => rule), calls: [] };
}

function file(bench: Workbench): MachineFacts {
  return {
    id: 'file',
    title: 'The plain file',
    summary:
      'A file is a sequence of bytes. The layered machines refine this one. Contents are runs that say whose bytes they are, so an offset of 2^40 costs nothing and a failure can name the write that it found.',
    state: [
      ...excerpts(bench, 'sequential/file', 'ByteFile'),
      ...excerpts(bench, 'sequential/content', 'Content', 'Run'),
    ],
    operations: excerpts(bench, 'sequential/file', 'readFile', 'writeFile', 'resizeFile', 'punchFile'),
    calls: [],
    invariants: ['FILE-READ-LAST-WRITE', 'FILE-ZEROS'],
    view: 'what the first byte of a file is',
    diagram: deriveDiagram({
      initial: EMPTY_FILE,
      moves: (state) => [
        ['write it', writeFile(state, 0, 1, 1)],
        ['write after it', writeFile(state, 1, 1, 2)],
        ['grow', resizeFile(state, 2)],
        ['shrink', resizeFile(state, 0)],
        ['punch', punchFile(state, 0, 1)],
      ],
      view: ({ size, content }) => (size === 0 ? 'past the size' : firstSource(content) === ZEROS ? 'zero' : 'data'),
      grid: [
        ['', 'past the size', ''],
        ['zero', '', 'data'],
      ],
    }),
  };
}

function vfs(bench: Workbench): MachineFacts {
  const machine = vfsMachine();
  const open = { op: 'open', fd: 0, file: 'a', access: 'read-write' } as const;
  const always: VfsAction[] = [
    { op: 'read', fd: 0, position: 0, length: 1 },
    { op: 'write', fd: 0, position: 0, length: 1, data: 1 },
    { op: 'close', fd: 0 },
    { op: 'unlink', file: 'a' },
  ];
  const names = [
    ['no file', 'unlinked, still open'],
    ['closed', 'open'],
  ] as const;
  return {
    id: 'vfs',
    title: 'Files and descriptors',
    summary:
      'The system calls as a program sees them, one at a time. A step gives every outcome that is allowed, each with the rule that asks for it. Neither the cache nor the mode shows in the contents.',
    state: excerpts(bench, 'sequential/vfs/state', 'VfsState', 'Descriptor', 'VfsRules'),
    operations: [
      ...excerpts(bench, 'ops/files', 'FileCall'),
      ...excerpts(bench, 'ops/file-names', 'NameCall', 'FolderChange'),
      ...excerpts(bench, 'ops/file-ranges', 'RangeCall'),
      ...excerpts(bench, 'sequential/vfs/transfer', 'stepTransfer'),
    ],
    view: 'the life of one name and one descriptor',
    ...run(
      machine,
      ({ descriptors }) => (descriptors[0] ? always : [open, { ...open, create: true }, ...always]),
      (state) => names[state.names.has('a') ? 1 : 0][state.descriptors[0] ? 1 : 0],
      names,
    ),
  };
}

function mapping(bench: Workbench): MachineFacts {
  const states: readonly BlockState[] = ['hole', 'unwritten', 'written'];
  const place = { inode: 1, block: 0, count: 1 };
  // The map is offered every answer, and the machine takes those that are allowed.
  const answered = (['lookup', 'allocate'] as const).flatMap((op) =>
    states.map((state): MappingAction => ({ op, ...place, chosen: { state, deviceBlock: 0, blockCount: 1 } })),
  );
  return {
    id: 'get-block',
    title: 'The block map',
    summary:
      'get_block says which device blocks belong to which file, and whether they hold its data yet. A file system may put blocks where it likes and report runs as short as it likes; the machine only refuses answers that contradict earlier ones.',
    state: [
      ...excerpts(bench, 'sequential/mapping', 'MappingState'),
      ...excerpts(bench, 'ports/mapping', 'BlockState', 'BlockRun'),
    ],
    operations: excerpts(bench, 'ports/mapping', 'Mapping'),
    view: 'what one block of a file is',
    ...run(
      mappingMachine(1, 1),
      (): MappingAction[] => [...answered, { op: 'convert', ...place }, { op: 'release', ...place }],
      ({ files }) => states[firstSource(files.get(1))]!,
      [
        ['', 'hole', ''],
        ['unwritten', '', 'written'],
      ],
    ),
  };
}

function cachedPages(bench: Workbench): MachineFacts {
  const machine = pageCacheMachine(4096, 1);
  const byte = { position: 0, length: 1 };
  const calls: PageCacheAction[] = [
    { op: 'read', mode: 'buffered', ...byte },
    { op: 'write', mode: 'buffered', ...byte },
    { op: 'write', mode: 'bdio', ...byte },
    ...(['writeback', 'evict', 'prefetch'] as const).map((op) => ({ op, ...byte })),
  ];
  return {
    id: 'cached-pages',
    title: 'The page cache, call by call',
    summary:
      'Which pages of a file are cached, and which of them are dirty. A cache may read ahead, write back and evict when it likes; the machine refuses only what would lose a dirty page, keep a stale one, or cache what must pass it by. A stack that offers cachedPages is judged against it.',
    state: excerpts(bench, 'sequential/page-cache', 'PageCacheState', 'PageStatus'),
    operations: excerpts(bench, 'sequential/page-cache', 'CacheCall', 'dutyOf'),
    calls: [],
    invariants: machine.invariants.map(({ rule }) => rule),
    view: 'the status of one page',
    diagram: deriveDiagram({
      initial: machine.initial,
      moves: (state) =>
        calls.map((call) => [
          'mode' in call ? `${call.mode} ${call.op}` : call.op,
          machine.step(state, call)[0]!.state,
        ]),
      view: ({ pages }) => pages.get(0) ?? 'absent',
      grid: [
        ['', 'absent', ''],
        ['clean', '', 'dirty'],
      ],
    }),
  };
}

function device(bench: Workbench): MachineFacts {
  const sector = { position: 0, length: 512 };
  const calls: DeviceCall[] = [
    ...(['bdRead', 'readBlocks', 'discard', 'trim'] as const).map((op) => ({ op, ...sector })),
    ...(['bdWrite', 'writeBlocks'] as const).map((op) => ({ op, ...sector, data: 1 })),
    { op: 'flush' },
  ];
  return {
    id: 'device',
    title: 'The device',
    summary:
      'One array of bytes behind two interfaces: bd_read and bd_write for any byte range, and the block interface for whole sectors. This is all that a driver has to be.',
    state: excerpts(bench, 'sequential/device', 'DeviceState'),
    operations: [...excerpts(bench, 'ports/device', 'Device'), ...excerpts(bench, 'sequential/device', 'byteTransfer')],
    view: 'what one byte of a device holds',
    ...run(
      deviceMachine(512),
      () => calls,
      ({ content }) => ({ [ZEROS]: 'zero', [ANYTHING]: 'anything' })[firstSource(content)] ?? 'data',
      [
        ['', 'zero', ''],
        ['data', '', 'anything'],
      ],
    ),
  };
}

export const callMachines = (bench: Workbench): MachineFacts[] =>
  [file, vfs, cachedPages, mapping, device].map((facts) => facts(bench));
