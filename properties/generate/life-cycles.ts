import type { PlainFileOp } from '../../spec/ops/files.js';
import { extend } from '../../spec/ports/extend.js';
import type { Program } from '../program.js';
import type { Region } from './aim.js';
import { type GeneratorInput, swarm } from './builder.js';
import { FileBuilder } from './file-builder.js';
import { addCall } from './file-calls.js';
import { someFlags } from './file-setup.js';

// Programs that use files as applications do: open, work, close everything, and come back. File systems that cache,
// stream or upload keep state from the first open to the last close, which a descriptor that stays open never ends.

const MIB = 2 ** 20;
const FLAGS = { oneWay: 0.25, append: 0.15, sync: 0.03 };
const WHILE_OPEN = {
  write: 5,
  read: 2,
  ftruncate: 2,
  fstat: 0.5,
  fsync: 0.4,
  punchHole: 0.4,
  fallocate: 0.3,
  mapWrite: 0.5,
  copyFileRange: 0.3,
  cloneRange: 0.3,
  open: 0.4,
  rename: 0.4,
  unlink: 0.2,
};
const WHILE_CLOSED = { rename: 1, link: 0.5, truncate: 1, unlink: 0.3 };

export interface LifeCycle {
  readonly isLarge?: boolean;
  readonly remounts?: boolean;
}

function appendMuch(builder: FileBuilder): void {
  const { dice } = builder.input;
  const writer = builder.openDescriptors.find(({ flags }) => flags.access !== 'read');
  const [count, length] = [dice.spread(4, 300), dice.pick([1, 100, 512, 4096, dice.spread(1, 8192)])];
  for (let left = Math.min(count, MIB / length); writer !== undefined && left > 0; left--)
    builder.transfer('write', writer, { position: writer.file.size, length });
}

function visit(builder: FileBuilder, style: LifeCycle): void {
  const { input } = builder;
  const { dice } = input;
  const name = dice.pick(['a', 'a', 'a', 'b']);
  // A reader that was there before the writer has a view of its own, and may keep it.
  if (builder.names.has(name) && dice.chance(0.2)) {
    const reader = builder.open(name, { access: 'read' });
    if (reader !== undefined && dice.chance(0.7)) addCall(builder, 'read', reader);
  }
  for (let count = dice.pick([1, 1, 1, 2, 3]); count > 0; count--) {
    const flags = someFlags(input, FLAGS);
    const isNew = !builder.names.has(name);
    const empties = !style.isLarge && flags.access !== 'read' && dice.chance(0.2);
    builder.open(name, extend(flags, { ...(isNew && { create: true }), ...(empties && { truncate: true }) }));
  }
  const mix = swarm<PlainFileOp>(input, WHILE_OPEN, ['write']);
  const work = (most: number) =>
    builder.fill(dice.spread(1, most + 1) - Number(most < 3), () => addCall(builder, dice.weighted(mix)));
  if (!style.isLarge && dice.chance(0.06)) appendMuch(builder);
  work(style.isLarge ? 3 : 8);
  // In every order, and with the others still at work in between.
  for (let open = builder.openDescriptors; open.length > 0; open = builder.openDescriptors) {
    const closing = dice.pick(open);
    // What the others have done must show through this one too.
    if (open.length > 1 && closing.flags.access !== 'write' && dice.chance(0.3)) addCall(builder, 'read', closing);
    if (!builder.close(closing)) return;
    if (open.length > 1) work(2);
  }
}

/** Where file systems start to cut a file into parts, chunks or indirect blocks. */
function largeRegion({ dice, traits, banned }: GeneratorInput): Region {
  const round = MIB * dice.pick([1, 2, 4, 5, 8, 10, 16, 20, 25, 32, 50, 64, 100, 128, 256, 512, 1024, 2048, 4096]);
  const size = Math.min(round, traits.maxFileSize - 2 ** 16) + dice.pick([0, 0, 1, 4096, dice.below(2 ** 16)]);
  const limit = size < 1 ? traits.maxFileSize : size;
  const foci = [0, limit, limit, MIB * dice.below(limit / MIB)];
  return { limit, unit: 4096, maxLength: dice.pick([64, 2 ** 13, 2 ** 17]), foci, uniform: banned.has('aim') };
}

export function lifeCycles(input: GeneratorInput, style: LifeCycle): Program {
  const { dice, traits, banned } = input;
  const maxLength = Math.min(traits.maxFileSize, dice.pick([16, 4096, 2 ** 13, 2 ** 13, 2 ** 17]));
  const small = {
    limit: maxLength,
    unit: maxLength < 512 ? 8 : 4096,
    maxLength,
    foci: [0],
    uniform: banned.has('aim'),
  };
  const region = style.isLarge ? largeRegion(input) : small;
  const shares = { position: dice.pick([0, 0, 0.5]) };
  const builder = new FileBuilder(input, { region, geometry: {}, modes: [], flags: FLAGS, shares });
  if (style.isLarge) {
    const length = Math.min(region.limit, dice.pick([0, 4096, 2 ** 16, 2 ** 16, dice.spread(1, 6 * MIB)]));
    builder.startWith({ length, size: region.limit }, []);
  } else if (dice.chance(0.5)) builder.startWith({ length: dice.spread(1, maxLength) }, []);
  if (style.remounts && builder.names.size > 0 && dice.chance(0.4)) addCall(builder, 'remount');
  const between = swarm<PlainFileOp>(input, WHILE_CLOSED, []);
  for (let visits = dice.between(1, 3); visits > 0; visits--) {
    visit(builder, style);
    if (between.length > 0 && dice.chance(0.4)) addCall(builder, dice.weighted(between));
    if (style.remounts && (visits === 1 || dice.chance(0.3))) addCall(builder, 'remount');
  }
  builder.survey(true);
  return builder.program();
}
