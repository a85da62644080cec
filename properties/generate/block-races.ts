import type { Range } from '../../spec/ops/calls.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { Dice } from '../dice.js';
import type { Program } from '../program.js';
import { withSchedule } from '../shrink/edit.js';
import { type GeneratorInput, type Mix, swarm } from './builder.js';
import { type FileBuilder, plainBuilder } from './file-builder.js';
import { addCall, addCallAt, growFiles } from './file-calls.js';
import { someFlags } from './file-setup.js';

// Most races in a file system are between two calls in one block, and need the block in one state: a hole, reserved,
// cached, dirty, or past the end. So these programs draw the state, the pair and the order, and little else.

const BLOCK = 4096;
const SHARED_CALLS = { write: 5, read: 3, fsync: 2, punchHole: 1.5, zeroRange: 1, fallocate: 1, dropCache: 0.5 };
const PLAIN_CALLS = { ...SHARED_CALLS, ftruncate: 2, fstat: 0.3 };
const MAPPED_CALLS = { ...SHARED_CALLS, write: 2, read: 1, fsync: 3, mapWrite: 5, mapRead: 2 };
type Op = keyof typeof PLAIN_CALLS | keyof typeof MAPPED_CALLS;

/** What was done to a block before its race. */
const PASTS: readonly (readonly Op[])[] = [
  [],
  [],
  [],
  ['read'],
  ['write'],
  ['write', 'fsync'],
  ['write', 'fsync', 'dropCache'],
  ['fallocate'],
  ['fallocate', 'write'],
];
/** Calls that only together pull a block away from under another. */
const TAKEOVERS: readonly (readonly Op[])[] = [
  ['punchHole', 'write'],
  ['ftruncate', 'write'],
  ['fsync', 'dropCache'],
  ['write', 'fsync'],
  ['dropCache', 'read'],
];

/** Each has a block of its own and the next, so that one set-up serves several. */
const RACES = 4;
const LIMIT = RACES * 2 * BLOCK;

export const suitsBlockRaces = ({ traits, banned }: GeneratorInput): boolean =>
  traits.kind === 'files' &&
  traits.concurrency === 'scheduled' &&
  traits.maxFileSize >= 2 * LIMIT &&
  !banned.has('aim');

/** Where each call on the block at `start` goes. In half of the races, writes take a sector each. */
function rangesIn(dice: Dice, start: number): (op: Op) => Range {
  const whole = { position: start, length: BLOCK };
  const odd = { position: start + dice.below(BLOCK), length: dice.spread(1, BLOCK) };
  const next = { position: start + BLOCK, length: BLOCK };
  const spots = [whole, whole, odd, odd, next, { position: start, length: BLOCK + dice.between(1, BLOCK) }];
  const inSectors = dice.chance(0.5);
  let sector = dice.below(BLOCK / SECTOR_SIZE);
  return (op) => {
    if (op !== 'write' && op !== 'mapWrite') return dice.chance(0.5) ? whole : dice.pick(spots);
    return inSectors ? { position: start + ((SECTOR_SIZE * sector++) % BLOCK), length: SECTOR_SIZE } : dice.pick(spots);
  };
}

/** Gives a block a past, holds one call on it up while another client works there, and returns that schedule. */
function addRace(builder: FileBuilder, start: number, mix: Mix<Op>): number[] {
  const { dice } = builder.input;
  const [plain, other] = builder.descriptors;
  const rangeOf = rangesIn(dice, start);
  const isDrawn = (op: Op) => mix.some(([, drawn]) => drawn === op);
  const otherShare = dice.pick([0.5, 1]);
  const add = (op: Op) => addCallAt(builder, op, dice.chance(otherShare) ? other! : plain!, rangeOf(op));
  const held = dice.weighted(mix);
  // A sync has work to be caught at only in a dirty block.
  const pasts = PASTS.filter((past) => past.every(isDrawn) && (held !== 'fsync' || past.at(-1) === 'write'));
  const pastRange = { position: start, length: dice.pick([BLOCK, BLOCK, 2 * BLOCK]) };
  for (const op of dice.pick(pasts))
    addCallAt(builder, op === 'write' && isDrawn('mapWrite') && dice.chance(0.6) ? 'mapWrite' : op, plain!, pastRange);
  const takeover = dice.pick(TAKEOVERS);
  const overtaking =
    takeover.every(isDrawn) && dice.chance(0.35)
      ? takeover
      : Array.from({ length: dice.pick([1, 1, 2, 3]) }, () => dice.weighted(mix));
  const turns = dice.spread(1, dice.pick([2, 4, 12]));
  const schedule = builder.holdUp(
    turns,
    () => add(held),
    () => overtaking.forEach(add),
  );
  addCallAt(builder, 'read', plain!, { position: start, length: 2 * BLOCK });
  return schedule;
}

export function blockRaces(input: GeneratorInput, { isMapped = false, losesPower = false } = {}): Program {
  const { dice } = input;
  const builder = plainBuilder(input, { limit: LIMIT, maxLength: 2 * BLOCK });
  const size = isMapped ? LIMIT : LIMIT - dice.pick([0, 2 * BLOCK, dice.between(BLOCK, 2 * BLOCK)]);
  const flags = someFlags(input, isMapped ? {} : { direct: 0.65, append: 0.3, sync: losesPower ? 0.3 : 0.05 });
  builder.startWith({ length: dice.pick([size, 0]), size }, [{ access: 'read-write' }, flags]);
  const mix = swarm<Op>(input, isMapped ? MAPPED_CALLS : PLAIN_CALLS, ['write', 'read', 'fsync', 'mapWrite']);
  // From the end to the start, so that a truncation leaves the blocks that are still to come.
  const starts = Array.from({ length: RACES }, (_, nth) => LIMIT - (nth + 1) * 2 * BLOCK);
  const schedule = starts.flatMap((start) => addRace(builder, start, mix));
  if (losesPower) {
    if (dice.chance(0.8)) addCall(builder, 'fsync');
    builder.losePower();
  }
  if (!isMapped && dice.chance(0.25)) growFiles(builder);
  builder.survey(false);
  return withSchedule(builder.program(), schedule);
}
