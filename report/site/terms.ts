import { type Level, LEVELS } from '../../spec/consistency/levels.js';
import { type Mode, MODES } from '../../spec/ports/stack.js';
import { bypassesCache } from '../../spec/protocol/calls/mode-switch.js';
import { LINUX_RULES } from '../../spec/sequential/vfs/state.js';
import { type Block, code, grid, heading, type Inline, link, type Page, paragraph } from './document.js';
import { ruleLink } from './parts.js';

function routeOf(mode: Mode, op: 'read' | 'write'): Inline {
  if (mode === 'direct') return `To the device as blocks, in multiples of ${LINUX_RULES.directAlignment} bytes`;
  return bypassesCache(mode, op) ? ['Straight to the device, with ', code(`bd_${op}`)] : 'Through the page cache';
}

export const modesTable = (): Block =>
  grid(
    'Modes',
    ['Mode', 'Reads', 'Writes'],
    MODES.map((mode) => [code(mode), routeOf(mode, 'read'), routeOf(mode, 'write')]),
  );

const PROMISES: Readonly<Record<Level, { readonly promise: string; readonly rule: string }>> = {
  regular: {
    promise: 'Each byte of a read comes from the last write before it, or from one that overlaps it in time.',
    rule: 'HIST-NO-STALE',
  },
  linearizable: {
    promise: 'Once a read has seen the new value of a byte, no later read sees the old one.',
    rule: 'HIST-LINEARIZABLE',
  },
  atomic: { promise: 'Each call takes effect at one instant, so no read sees half of a write.', rule: 'HIST-ATOMIC' },
};

export function termsPage(): Page {
  return {
    id: 'terms',
    title: 'Modes and levels',
    section: 'Start here',
    blocks: [
      heading('Modes'),
      paragraph(
        'A mode says which path reads and writes take. BDIO is byte-addressable direct I/O. BDR is byte direct read: it reads as BDIO does, and buffers its writes.',
      ),
      modesTable(),
      paragraph(
        'Mode ',
        code('direct'),
        ' is classic O_DIRECT for every descriptor, and is here for comparison. A call whose position or length is misaligned fails with EINVAL (',
        ruleLink('FILE-DIRECT-ALIGNMENT'),
        '). In mode ',
        code('buffered'),
        ', a descriptor opened with O_DIRECT behaves in the same way. BDIO and BDR ignore that flag.',
      ),
      heading('The run-time switch'),
      paragraph(
        'The mode can change while files are open and calls are in flight. A call reads the switch once, as it begins, and keeps that path to its end. So a buffered call can overlap a direct one on the same file, and pages cached in one mode are still there in the next. Several of ',
        link('the races', 'races'),
        ' begin that way.',
      ),
      heading('Levels'),
      paragraph(
        'A level says how much order calls must keep when they overlap in time. Each includes those above it. Choose one with ',
        code('--level'),
        '.',
      ),
      grid(
        'Levels',
        ['Level', 'What it promises', 'Main rule'],
        LEVELS.map((level) => [code(level), PROMISES[level].promise, ruleLink(PROMISES[level].rule)]),
      ),
    ],
  };
}
