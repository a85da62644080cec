import type { PlainFileOp } from '../../spec/ops/files.js';
import type { Circumstances, Program } from '../program.js';
import { type GeneratorInput, swarm } from './builder.js';
import { type FileBuilder, type KnownDescriptor, plainBuilder } from './file-builder.js';
import { addCall, addCallAt, growFiles } from './file-calls.js';
import { someFlags } from './file-setup.js';

// What a journal must get right, and short random histories seldom reach: commits that are shared or fail, a log that
// has wrapped, space that changes hands, and what lies past a size that the power loss has taken back.

const PAGE = 4096;

function builderWithFiles(input: GeneratorInput, count: number, emptyShare = 0.3, directShare = 0): FileBuilder {
  const { dice, traits } = input;
  const limit = Math.min(traits.maxFileSize, dice.pick([600, PAGE, 3 * PAGE]));
  const builder = plainBuilder(input, { limit, unit: dice.pick([512, PAGE]) });
  for (let file = 0; file < count; file++) {
    const others = directShare === 0 ? [] : [someFlags(input, { direct: directShare })];
    builder.startWith({ length: dice.chance(emptyShare) ? 0 : dice.spread(1, limit) }, [
      { access: 'read-write' },
      ...others,
    ]);
  }
  return builder;
}

function append(builder: FileBuilder, descriptor = builder.someDescriptor()!): void {
  const length = builder.input.dice.spread(1, builder.aim.region.maxLength);
  builder.transfer('write', descriptor, { position: descriptor.file.size, length });
}

/** The power fails, and the files are read. At times they grow first. */
function recover(builder: FileBuilder, client?: number, growingShare = 0.4): void {
  builder.losePower(client);
  if (builder.input.dice.chance(growingShare)) growFiles(builder);
  builder.survey(false);
}

/** Clients change and sync their own files at once, so that one's sync arrives during another's commit. */
function sharedCommits(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = builderWithFiles(input, dice.between(2, 3));
  builder.descriptors.forEach((descriptor, index) => {
    builder.circumstances = { client: index + 1 };
    for (let round = dice.pick([1, 1, 2]); round > 0; round--) {
      if (dice.chance(0.8)) append(builder, descriptor);
      else addCall(builder, dice.pick(['write', 'ftruncate']), descriptor);
      addCall(builder, 'fsync', descriptor);
    }
  });
  builder.circumstances = undefined;
  recover(builder);
  return builder.program();
}

/** Clients sync one file at once, and the power fails as soon as one of them is told that it is done. */
function rivalSyncs(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = builderWithFiles(input, 1);
  const descriptor = builder.descriptors[0]!;
  const change = () => {
    const { size } = descriptor.file;
    if (size === 0 || dice.chance(0.4)) append(builder, descriptor);
    else addCallAt(builder, 'write', descriptor, { position: 0, length: dice.spread(1, size) });
  };
  change();
  const clients = dice.between(2, 3);
  for (let client = 1; client <= clients; client++) {
    builder.circumstances = { client };
    if (dice.chance(0.25)) change();
    addCall(builder, 'fsync', descriptor);
  }
  builder.circumstances = undefined;
  recover(builder, clients);
  return builder.program();
}

/** Commit follows commit, and the power fails during the last. */
function manyCommits(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = builderWithFiles(input, dice.between(1, 2));
  const change = () => {
    const descriptor = builder.someDescriptor()!;
    if (dice.chance(0.4)) append(builder, descriptor);
    else addCall(builder, dice.pick<PlainFileOp>(['write', 'ftruncate', 'ftruncate', 'punchHole']), descriptor);
    addCall(builder, 'fsync', descriptor);
  };
  for (let commit = dice.spread(1, 40); commit > 0; commit--) change();
  builder.circumstances = { client: 1 };
  for (let commit = dice.between(1, 4); commit > 0; commit--) change();
  builder.circumstances = undefined;
  recover(builder, 2);
  return builder.program();
}

/** Few losses fall into a narrow window, so a program has several, unless each costs a guest its disk. */
const someRounds = ({ dice, traits }: GeneratorInput): number => (traits.inGuest ? 1 : dice.between(2, 5));

/** The power fails during a sync of this file, or at times just after it. */
function cutSync(builder: FileBuilder, descriptor: KnownDescriptor, growingShare?: number): void {
  const isCut = builder.input.dice.chance(0.8);
  builder.circumstances = isCut ? { client: 1 } : undefined;
  addCall(builder, 'fsync', descriptor);
  builder.circumstances = undefined;
  recover(builder, isCut ? 2 : undefined, growingShare);
}

/** Data reaches the device, and the size that covers it may not. */
function lostGrowth(input: GeneratorInput): Program {
  const builder = builderWithFiles(input, 1, 0.1, 0.8);
  const plain = builder.descriptors[0]!;
  for (let round = someRounds(input); round > 0; round--) {
    append(builder, plain);
    cutSync(builder, plain, 1);
  }
  return builder.program();
}

/** One file gives up space that another then needs, and the power fails before the first is known to have lost it. */
function reusedSpace(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const builder = builderWithFiles(input, 2);
  const { descriptors } = builder;
  for (let round = someRounds(input); round > 0; round--) {
    const giver = dice.pick(descriptors);
    const taker = descriptors.find((other) => other !== giver)!;
    // An allocator may pass small gaps by.
    const range = { position: 0, length: Math.min(Math.ceil(traits.maxFileSize / 8), PAGE * dice.pick([1, 4, 16])) };
    addCallAt(builder, 'write', giver, range);
    addCall(builder, 'fsync', giver);
    addCallAt(builder, dice.pick(['ftruncate', 'punchHole']), giver, range);
    addCallAt(builder, 'write', taker, { ...range, position: taker.file.size });
    cutSync(builder, taker, 0);
  }
  return builder.program();
}

/** One request of a commit fails, and the syncs after it are held to their word. */
function failedCommit(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = builderWithFiles(input, dice.between(1, 2));
  const commit = (circumstances?: Circumstances) => {
    const descriptor = builder.someDescriptor()!;
    append(builder, descriptor);
    builder.circumstances = circumstances;
    addCall(builder, 'fsync', descriptor);
    builder.circumstances = undefined;
  };
  for (let round = someRounds(input); round > 0; round--) {
    if (dice.chance(0.5)) commit();
    commit({ failIo: dice.between(1, 6) });
    for (let later = dice.pick([1, 1, 2]); later > 0; later--) commit();
    recover(builder);
  }
  return builder.program();
}

const BLOCK_CHANGES = { write: 2, punchHole: 3, zeroRange: 1, fallocate: 1, ftruncate: 0.7 };

/** Whole blocks of one file change between data, holes and reserved space, and each sync has to log just that. */
function blockwiseCommits(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const blocks = Math.max(1, Math.min(dice.between(2, 6), Math.floor(traits.maxFileSize / PAGE)));
  const limit = Math.min(traits.maxFileSize, blocks * PAGE);
  const builder = plainBuilder(input, { limit });
  builder.startWith({ length: dice.pick([limit, limit, dice.below(limit)]), size: limit }, [{ access: 'read-write' }]);
  const descriptor = builder.descriptors[0]!;
  const mix = swarm<keyof typeof BLOCK_CHANGES>(input, BLOCK_CHANGES, ['write']);
  for (let round = someRounds(input); round > 0; round--) {
    for (let changes = dice.between(1, 3); changes > 0; changes--) {
      const position = PAGE * dice.below(blocks);
      const range = { position, length: Math.min(limit - position, PAGE * dice.pick([1, 1, 2])) };
      const op = dice.weighted(mix);
      if (op === 'zeroRange' || op === 'fallocate') builder.add({ op, fd: descriptor.fd, ...range, keepSize: true });
      else addCallAt(builder, op, descriptor, range);
      if (changes === 1 || dice.chance(0.6)) addCall(builder, 'fsync', descriptor);
    }
    recover(builder, undefined, 0.1);
  }
  return builder.program();
}

export function commitProgram(input: GeneratorInput): Program {
  const generate = input.dice.weighted([
    [3, sharedCommits],
    [input.traits.concurrency === 'scheduled' ? 1 : 0, rivalSyncs],
    [3, manyCommits],
    [2, lostGrowth],
    [1.5, blockwiseCommits],
    [1, reusedSpace],
    [input.traits.inGuest ? 0 : 1, failedCommit],
  ]);
  return generate(input);
}
