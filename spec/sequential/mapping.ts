import type { Answer } from '../ops/calls.js';
import type { MappingCall } from '../ops/mapping.js';
import { type Content, overwrite, type Run, slice, ZEROS, zeros } from './content.js';
import type { Machine, Objection, Outcome } from '../machine.js';
import type { BlockRun, BlockState } from '../ports/mapping.js';

/** A file's map is a `Content` over blocks: `source` indexes this list, and `shift` leads to the device block. */
const STATES: readonly BlockState[] = ['hole', 'unwritten', 'written'];
const UNWRITTEN = 1;
const WRITTEN = 2;

export interface MappingState {
  readonly deviceBlocks: number;
  readonly maxFileBlocks: number;
  readonly files: ReadonlyMap<number, Content>;
}

/** A map is free in where it puts blocks and how long a run it reports, so the action carries what it chose. */
export type MappingAction = MappingCall & { readonly chosen?: BlockRun };

const mapOf = (state: MappingState, inode: number): Content => state.files.get(inode) ?? [];

const withMap = (state: MappingState, inode: number, map: Content): MappingState => ({
  ...state,
  files: new Map(state.files).set(inode, map),
});

function ownedRuns(state: MappingState): { inode: number; start: number; end: number }[] {
  return [...state.files].flatMap(([inode, map]) =>
    map.map((run) => ({ inode, start: run.start + run.shift, end: run.end + run.shift })),
  );
}

function freeBlocks(state: MappingState): number {
  return ownedRuns(state).reduce((free, run) => free - (run.end - run.start), state.deviceBlocks);
}

function fillsHole(state: MappingState, call: MappingCall): boolean {
  return call.op === 'allocate' && slice(mapOf(state, call.inode), call.block, call.block + 1)[0]!.source === ZEROS;
}

const describe = (run: Run): string =>
  run.source === ZEROS ? 'a hole' : `${STATES[run.source]} at device block ${run.start + run.shift}`;

function objectToNewRun(state: MappingState, call: MappingCall, chosen: BlockRun): Objection | undefined {
  const end = call.block + chosen.blockCount;
  const deviceEnd = chosen.deviceBlock + chosen.blockCount;
  if (chosen.state !== 'unwritten') {
    return { rule: 'MAP-NEW-UNWRITTEN', message: `a hole was allocated as ${chosen.state}, not as unwritten` };
  }
  if (end > state.maxFileBlocks) return { rule: 'MAP-LIMITS', message: 'the run passes the last file block' };
  if (chosen.deviceBlock < 0 || deviceEnd > state.deviceBlocks) {
    return { rule: 'MAP-LIMITS', message: `the run leaves the device of ${state.deviceBlocks} blocks` };
  }
  const mapped = slice(mapOf(state, call.inode), call.block, end).find((run) => run.source !== ZEROS);
  if (mapped) return { rule: 'MAP-STABLE', message: `the new run covers block ${mapped.start}, ${describe(mapped)}` };
  const owner = ownedRuns(state).find((run) => run.start < deviceEnd && chosen.deviceBlock < run.end);
  if (!owner) return undefined;
  const block = Math.max(owner.start, chosen.deviceBlock);
  return { rule: 'MAP-ONE-OWNER', message: `device block ${block} already belongs to inode ${owner.inode}` };
}

/** Why `chosen` is no answer to a lookup or an allocation, if it is none. */
export function objectToRun(state: MappingState, call: MappingCall, chosen: BlockRun): Objection | undefined {
  if (chosen.blockCount < 1 || chosen.blockCount > call.count) {
    return { rule: 'MAP-RUN-LENGTH', message: `a run of ${chosen.blockCount} blocks, for at most ${call.count}` };
  }
  if (fillsHole(state, call)) return objectToNewRun(state, call, chosen);
  const differs = (run: Run) =>
    STATES[run.source] !== chosen.state || (run.source !== ZEROS && run.shift !== chosen.deviceBlock - call.block);
  const wrong = slice(mapOf(state, call.inode), call.block, call.block + chosen.blockCount).find(differs);
  return wrong && { rule: 'MAP-STABLE', message: `block ${wrong.start} of inode ${call.inode} is ${describe(wrong)}` };
}

function stepMapping(state: MappingState, call: MappingAction): Outcome<MappingState, Answer>[] {
  const rule = 'MAP-VALID-SUCCEEDS';
  const map = mapOf(state, call.inode);
  const end = call.block + call.count;
  if (call.op === 'release') {
    return [{ state: withMap(state, call.inode, overwrite(map, zeros(call.block, end))), result: { rule } }];
  }
  if (call.op === 'convert') {
    const unwritten = slice(map, call.block, end).filter((run) => run.source === UNWRITTEN);
    const converted = unwritten.reduce((result, run) => overwrite(result, { ...run, source: WRITTEN }), map);
    return [{ state: withMap(state, call.inode, converted), result: { rule } }];
  }
  if (fillsHole(state, call)) {
    const errors = [call.block >= state.maxFileBlocks && 'EFBIG', freeBlocks(state) === 0 && 'ENOSPC'];
    const refusals = errors.filter((error) => error !== false);
    if (refusals.length > 0) return refusals.map((error) => ({ state, result: { rule: 'MAP-LIMITS', error } }));
  }
  const run = call.chosen;
  if (run === undefined || objectToRun(state, call, run)) return [];
  if (!fillsHole(state, call)) return [{ state, result: { rule, run } }];
  const shift = run.deviceBlock - call.block;
  const added = overwrite(map, { start: call.block, end: call.block + run.blockCount, source: UNWRITTEN, shift });
  return [{ state: withMap(state, call.inode, added), result: { rule, run } }];
}

function noSharedBlock(state: MappingState): boolean {
  const runs = ownedRuns(state).sort((a, b) => a.start - b.start);
  return runs.every((run, index) => index === 0 || runs[index - 1]!.end <= run.start);
}

/** get_block: which device blocks belong to which file, and whether they hold its data yet. */
export function mappingMachine(
  deviceBlocks: number,
  maxFileBlocks = 2 ** 32,
): Machine<MappingState, MappingAction, Answer> {
  return {
    initial: { deviceBlocks, maxFileBlocks, files: new Map() },
    step: stepMapping,
    invariants: [{ rule: 'MAP-ONE-OWNER', holds: noSharedBlock }],
  };
}
