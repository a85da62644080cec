import { bypassesCache, type SwitchPosition } from '../calls/mode-switch.js';
import { type CallChoice, type CallPattern, type FileScenario, type Op, opsOf } from './scenario.js';
import { PAGE_BYTES, upTo } from '../machine/values.js';

const fixedOr = (fixed: number | undefined, all: readonly number[]) => (fixed === undefined ? all : [fixed]);

/** One position of the switch for each path that a call can take. */
function distinctModes(modes: readonly SwitchPosition[], direction: 'read' | 'write'): SwitchPosition[] {
  const paths = modes.map((mode) => bypassesCache(mode, direction));
  return modes.filter((_, index) => paths.indexOf(paths[index]!) === index);
}

function choicesOfOp(op: Op, pattern: CallPattern, scenario: FileScenario): CallChoice[] {
  const capacity = (scenario.pages ?? 1) * PAGE_BYTES;
  const positions = fixedOr(pattern.position, upTo(capacity));
  if (op === 'truncate') return fixedOr(pattern.size, upTo(capacity + 1)).map((size) => ({ op, size }));
  if (op === 'store') return positions.map((position) => ({ op, position }));
  if (op === 'prefetch') {
    const pageStarts = new Set(positions.map((position) => position - (position % PAGE_BYTES)));
    return [...pageStarts].map((position) => ({ op, position }));
  }
  if (op === 'fsync' || op === 'flush') return [{ op }];
  const modes = pattern.mode ? [pattern.mode] : (scenario.modes ?? ['bdio']);
  const lengths = fixedOr(
    pattern.length,
    upTo(capacity).map((index) => index + 1),
  );
  return distinctModes(modes, op === 'read' ? 'read' : 'write').flatMap((mode) =>
    positions.flatMap((position) =>
      lengths.filter((length) => position + length <= capacity).map((length) => ({ op, position, length, mode })),
    ),
  );
}

/** Every call that fits the pattern and the file's pages. */
export function choicesOf(pattern: CallPattern, scenario: FileScenario): CallChoice[] {
  return opsOf(pattern).flatMap((op) => choicesOfOp(op, pattern, scenario));
}
