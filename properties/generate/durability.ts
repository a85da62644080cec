import type { PlainFileOp } from '../../spec/ops/files.js';
import type { Program } from '../program.js';
import type { GeneratorInput } from './builder.js';
import { FileBuilder } from './file-builder.js';
import { addCall, growFiles } from './file-calls.js';

// What a journal must get right, and short random histories seldom reach: commits that are shared, a log that has
// wrapped, and what lies past a size that the power loss has taken back.

const PAGE = 4096;

function builderWithFiles(input: GeneratorInput, count: number, emptyShare = 0.3): FileBuilder {
  const { dice, traits, banned } = input;
  const limit = Math.min(traits.maxFileSize, dice.pick([600, PAGE, 3 * PAGE]));
  const region = { limit, unit: dice.pick([512, PAGE]), maxLength: limit, foci: [0], uniform: banned.has('aim') };
  const builder = new FileBuilder(input, { region, geometry: {}, modes: [], flags: {}, shares: {} });
  for (let file = 0; file < count; file++)
    builder.startWith({ length: dice.chance(emptyShare) ? 0 : dice.spread(1, limit) }, [{ access: 'read-write' }]);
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

/** Data reaches the device, and the size that covers it may not. */
function lostGrowth(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const builder = builderWithFiles(input, 1, 0.1);
  // Few losses fall between the two, so a program has several, unless each costs a guest its disk.
  for (let round = traits.inGuest ? 1 : dice.between(2, 5); round > 0; round--) {
    append(builder);
    const isCut = dice.chance(0.8);
    builder.circumstances = isCut ? { client: 1 } : undefined;
    addCall(builder, 'fsync');
    builder.circumstances = undefined;
    recover(builder, isCut ? 2 : undefined, 1);
  }
  return builder.program();
}

export const commitProgram = (input: GeneratorInput): Program =>
  input.dice.pick([sharedCommits, sharedCommits, manyCommits, manyCommits, lostGrowth])(input);
