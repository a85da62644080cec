import type { Range } from '../../spec/ops/calls.js';
import type { Dice } from '../dice.js';
import type { Program } from '../program.js';
import type { GeneratorInput } from './builder.js';
import { DeviceBuilder } from './device.js';
import { type FileBuilder, type KnownDescriptor, plainBuilder } from './file-builder.js';
import { addCall, addCallAt } from './file-calls.js';

// Readahead, write-behind and uploads in parts only start on calls that follow one another through a file, and on
// more data than a buffer holds. Calls that are aimed one by one do neither.

const MIB = 2 ** 20;
const MAX_SIZE = 24 * MIB;
const MAX_PIECE = 4 * MIB;
const MAX_PIECES = 48;

/** The whole of a file, from front to back. */
function piecesOf(dice: Dice, size: number, longest = MAX_PIECE): Range[] {
  const least = Math.ceil(size / MAX_PIECES);
  const drawn = dice.spread(least, Math.min(size, MAX_PIECE));
  const length = Math.min(longest, dice.chance(0.6) ? 2 ** Math.ceil(Math.log2(drawn)) : drawn);
  return Array.from({ length: Math.ceil(size / length) }, (_, index) => ({
    position: index * length,
    length: Math.min(length, size - index * length),
  }));
}

/** Reads that go forwards or backwards, with or without gaps, or that jump between a few places. */
function readInPattern(builder: FileBuilder, descriptor: KnownDescriptor): void {
  const { dice } = builder.input;
  const { size } = descriptor.file;
  const length = dice.pick([2 ** dice.between(9, 17), dice.spread(1, Math.min(MIB, size + 1))]);
  const stride = length * dice.pick([1, 1, 1, 1, -1, 2, 0.5]);
  const cursors = Array.from({ length: dice.pick([1, 1, 2, 3]) }, () =>
    dice.pick([0, Math.max(0, size - 3 * length), dice.below(size + 1), dice.below(size + 1)]),
  );
  for (let left = dice.between(3, 10); left > 0; left--) {
    const turn = dice.below(cursors.length);
    const position = Math.max(0, Math.floor(cursors[turn]!));
    cursors[turn] = position + stride;
    builder.transfer('read', descriptor, { position, length });
    // What has been read ahead is changed behind the reader's back.
    if (dice.chance(0.08)) {
      const ahead = { position: position + length + dice.spread(1, 4 * length) - 1, length: dice.spread(1, 4096) };
      const op = dice.pick(['write', 'write', 'write', 'punchHole', 'ftruncate'] as const);
      if (ahead.position < descriptor.file.size) addCallAt(builder, op, dice.pick(builder.openDescriptors), ahead);
    }
  }
}

/** Forwards, backwards, or nearly forwards. */
function inSomeOrder(dice: Dice, pieces: readonly Range[]): Range[] {
  const rankOf = dice.weighted<(piece: Range) => number>([
    [4, ({ position }) => position],
    [1, ({ position }) => -position],
    [1, ({ position, length }) => position + dice.below(3 * length)],
  ]);
  const ranked = pieces.map((piece) => ({ piece, rank: rankOf(piece) }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ piece }) => piece);
}

/** As an editor saves: the file is emptied as it is opened, and gets less than it had. */
function rewrite(builder: FileBuilder, oldSize: number): void {
  const { dice } = builder.input;
  const writer = builder.open('a', { access: 'read-write', truncate: true });
  if (writer === undefined) return;
  for (const piece of piecesOf(dice, dice.between(1, oldSize))) builder.transfer('write', writer, piece);
  builder.close(writer);
}

/** A file is written from end to end, patched before it is closed, at times written anew, and read in patterns. */
export function streams(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const size = Math.min(traits.maxFileSize, dice.spread(2 ** 15, MAX_SIZE));
  const builder = plainBuilder(input, { limit: size, maxLength: 2 ** 13, foci: [0, size] });
  builder.startWith({ length: 0 }, [{ access: 'read-write' }]);
  const writer = builder.descriptors[0]!;
  for (const piece of inSomeOrder(dice, piecesOf(dice, size))) builder.transfer('write', writer, piece);
  for (let patches = dice.pick([0, 1, 2, 4]); patches > 0; patches--)
    builder.transfer('write', writer, {
      position: dice.below(size),
      length: dice.spread(1, builder.aim.region.maxLength),
    });
  if (dice.chance(0.1)) addCall(builder, 'fsync', writer);
  const isClosed = dice.chance(0.7) && builder.close(writer);
  if (isClosed && dice.chance(0.3)) rewrite(builder, size);
  if (isClosed && dice.chance(0.2)) addCall(builder, 'remount');
  const reader = builder.open('a', { access: 'read-write' }) ?? builder.openDescriptors[0];
  if (reader === undefined) return builder.program();
  if (dice.chance(0.3)) addCall(builder, 'dropCache', reader);
  for (let patterns = dice.between(2, 6); patterns > 0; patterns--) readInPattern(builder, reader);
  for (const piece of piecesOf(dice, reader.file.size + 1)) builder.transfer('read', reader, piece);
  return builder.program();
}

/** A stretch of a device is written in pieces, and then read twice over: what the first pass leaves in a cache, the second finds. */
export function deviceStreams(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const wanted = dice.spread(MIB, traits.inGuest ? 2 * MIB : MAX_SIZE);
  const capacity =
    input.capacity ?? Math.max(traits.minCapacity, Math.min(traits.maxCapacity, wanted - (wanted % 4096)));
  const builder = new DeviceBuilder({ ...input, capacity }, { weights: { bdWrite: 1, bdRead: 1 } });
  const size = Math.min(capacity, wanted, MAX_PIECES * Math.floor(traits.maxLength / 4));
  const pieces = () => {
    const all = piecesOf(dice, size, Math.floor(traits.maxLength / 2));
    return dice.chance(0.5) ? inSomeOrder(dice, all) : dice.order(all.length).map((index) => all[index]!);
  };
  const reader = traits.methods.includes('bdRead') ? 'bdRead' : 'readBlocks';
  for (const piece of pieces()) builder.addWrite(piece);
  if (dice.chance(0.3)) builder.add({ op: 'flush' });
  for (const piece of pieces()) builder.addAt(reader, piece);
  for (let patches = dice.pick([0, 2, 8]); patches > 0; patches--)
    builder.addWrite({ position: dice.below(size), length: dice.spread(1, Math.min(8192, traits.maxLength / 2)) });
  for (const piece of pieces()) builder.addAt(reader, piece);
  return builder.program();
}
