import type { MappingCall } from '../../spec/ops/mapping.js';
import type { Program } from '../program.js';
import { type GeneratorInput, ProgramBuilder, someClients, swarm } from './builder.js';

export type MappingStyle = 'runs' | 'limits' | 'overlap';

export function mappingProgram(input: GeneratorInput, style: MappingStyle): Program {
  const { dice, traits, banned } = input;
  const { maxFileBlocks, maxDeviceBlocks } = traits;
  const blockSize = dice.pick([512, 1024, 4096, 4096]);
  const wanted =
    style === 'limits'
      ? dice.pick([dice.spread(1, 64), dice.spread(1, 64), maxDeviceBlocks])
      : dice.spread(256, 2 ** 17);
  const deviceBlocks = Math.max(
    1,
    Math.min(maxDeviceBlocks, Math.floor((input.capacity ?? wanted * blockSize) / blockSize)),
  );
  const far = [maxFileBlocks, maxFileBlocks, 2 ** 15, 2 ** 16, 2 ** 31, 2 ** 32].filter(
    (block) => block <= maxFileBlocks,
  );
  const foci = [0, style === 'limits' ? dice.pick(far) : dice.spread(1, Math.min(2 ** 12, maxFileBlocks))];
  const reach = style === 'overlap' ? 4 : dice.pick([4, 12, 40, 300]);
  const inodes = dice.pick([[1], [1], [1, 2], [1, 2, 7]]);
  const mix = swarm<MappingCall['op']>(input, { lookup: 3, allocate: 4, convert: 2, release: 2 }, [
    'lookup',
    'allocate',
  ]);
  const builder = new ProgramBuilder(input);
  const touched: MappingCall[] = [];

  const addAny = () => {
    const op = dice.weighted(mix);
    const earlier = touched.length > 0 && dice.chance(0.5) ? dice.pick(touched) : undefined;
    const near =
      earlier === undefined
        ? dice.pick(foci) + dice.between(-reach, reach)
        : earlier.block + dice.between(-1, Math.min(earlier.count, reach));
    const block = banned.has('aim') ? dice.below(Math.min(maxFileBlocks, 2 ** 12)) : Math.max(0, near);
    const vast = style !== 'overlap' && dice.chance(op === 'release' ? 0.2 : 0.03);
    const count = vast
      ? op === 'release'
        ? dice.pick([2 ** 32, 2 ** 40])
        : dice.spread(2 ** 8, 2 ** 17)
      : dice.spread(1, reach);
    const step = { op, inode: earlier?.inode ?? dice.pick(inodes), block, count };
    const inside = op === 'release' || op === 'allocate' || block < maxFileBlocks;
    const fitted =
      op === 'lookup' || op === 'convert' ? { ...step, count: Math.min(count, maxFileBlocks - block) } : step;
    if (inside && builder.add(fitted) && op !== 'lookup') touched.push(fitted);
  };

  builder.fill(style === 'overlap' ? dice.below(4) : dice.between(2, 40), addAny);
  if (style === 'overlap') builder.overlap(someClients(dice), 2, addAny);
  for (const { inode, block, count } of touched.slice(-8)) {
    for (const at of new Set([block, block + 1, block + Math.min(count, reach) - 1])) {
      if (at < maxFileBlocks)
        builder.add({ op: 'lookup', inode, block: at, count: Math.min(reach, maxFileBlocks - at) });
    }
  }
  return {
    kind: 'mapping',
    setup: { capacity: deviceBlocks * blockSize, blockSize },
    steps: builder.steps,
    scheduleSeed: dice.word(),
  };
}

/** Hundreds of extents in one file, made and removed in a random order, so that the nodes of a tree split and merge. */
export function manyExtents(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const builder = new ProgramBuilder(input);
  const blockSize = 4096;
  const deviceBlocks = Math.max(
    1,
    Math.min(traits.maxDeviceBlocks, Math.floor((input.capacity ?? 2 ** 26) / blockSize)),
  );
  const stride = dice.between(2, 4);
  const count = Math.min(dice.spread(150, 700), Math.floor(traits.maxFileBlocks / stride));
  const add = (op: MappingCall['op'], slot: number, blocks = 1) =>
    builder.add({ op, inode: 1, block: slot * stride, count: Math.min(blocks, traits.maxFileBlocks - slot * stride) });
  const order = dice.pick([(nth: number) => nth, (nth: number) => count - 1 - nth, () => dice.below(count)]);
  for (let nth = 0; nth < count; nth++)
    add('allocate', nth % 8 === 7 ? dice.below(count) : order(nth), dice.pick([1, 1, 1, 2]));
  for (let left = dice.below(count >> 2); left > 0; left--)
    add(dice.pick(['release', 'convert', 'allocate', 'lookup']), dice.below(count), dice.spread(1, 40));
  for (let slot = 0; slot < count; slot += dice.between(1, 6)) add('lookup', slot, stride);
  return { kind: 'mapping', setup: { capacity: deviceBlocks * blockSize, blockSize }, steps: builder.steps };
}
