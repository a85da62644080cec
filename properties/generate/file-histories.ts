import type { PlainFileOp } from '../../spec/ops/files.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import type { Circumstances, Program } from '../program.js';
import { withSchedule } from '../shrink/edit.js';
import type { Traits } from '../subject.js';
import { blockRaces, suitsBlockRaces } from './block-races.js';
import { type GeneratorInput, someClients, someFault, swarm } from './builder.js';
import { FileBuilder, plainBuilder } from './file-builder.js';
import { addCall, addCallAt, growFiles } from './file-calls.js';
import { type FlagShares, someFlags, stackGeometry } from './file-setup.js';

const PLAIN: OpenFlags = { access: 'read-write' };

/** Calls on real threads overlap only if they are long and many, unless the BDIO layer sleeps between its steps. */
const meetsByChance = ({ concurrency, layerModes }: Traits) => concurrency === 'real' && layerModes.length === 0;
const mostCallsEach = (traits: Traits) => (meetsByChance(traits) ? 16 : traits.concurrency === 'real' ? 4 : 3);

/** A file of a page or two, so that every call meets every other. */
function crowdedBuilder(input: GeneratorInput, flags: FlagShares, extra: readonly OpenFlags[] = []): FileBuilder {
  const { dice, traits, banned } = input;
  const modes = traits.modes.filter((mode) => mode !== 'direct' || traits.modes.length === 1 || dice.chance(0.3));
  const preferred = modes.flatMap((mode) => (mode === 'bdio' ? [mode, mode] : [mode]));
  const geometry = traits.kind === 'stack' ? stackGeometry(input, preferred) : {};
  const unit = dice.pick([geometry.blockSize ?? 512, geometry.pageSize ?? 4096]);
  const span = meetsByChance(traits) ? dice.pick([2 ** 13, 2 ** 16, 2 ** 19]) : unit * dice.pick([1, 1, 2, 3]);
  const limit = Math.min(span, traits.maxFileSize);
  const region = {
    limit,
    unit,
    maxLength: limit,
    foci: [0],
    uniform: banned.has('aim') || (span > 2 ** 13 && dice.chance(0.5)),
  };
  const builder = new FileBuilder(input, { region, geometry, modes, flags, shares: { vector: 0.05, wideRead: 0.4 } });
  for (let file = 0; file < (dice.chance(0.2) ? 2 : 1); file++) {
    const length = Math.min(
      limit,
      dice.pick([0, 0, limit, limit, unit, builder.aim.offset(limit), dice.spread(1, limit), dice.spread(1, unit)]),
    );
    const hole = length < limit && dice.chance(0.4) && { size: dice.pick([limit, dice.between(length, limit)]) };
    const cached = traits.kind === 'stack' && dice.chance(0.25) && { cached: true };
    builder.startWith({ length, ...hole, ...cached }, [PLAIN, someFlags(input, flags), ...(file === 0 ? extra : [])]);
  }
  return builder;
}

const CACHE_CALLS = { writeback: 1.5, evict: 1, prefetch: 1.5, setMode: 0.7, dropCache: 0.5 };
const RESIZING = { ftruncate: 1.5, punchHole: 0.4, zeroRange: 0.3, fallocate: 0.4, fstat: 0.4 };

const REMOVALS = ['ftruncate', 'ftruncate', 'punchHole', 'evict', 'writeback', 'setMode'] as const;

/**
 * One call is held up at one of its points, while another client takes apart and rebuilds what it was working on. That
 * is how a call comes to act on something stale, and random clients on a random schedule seldom get it all right.
 */
function preemptedCall(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const background = traits.kind === 'stack' ? (['writeback', 'writeback', 'writeback', 'prefetch'] as const) : [];
  const victim = dice.pick([...background, 'read', 'read', 'read', 'write', 'fsync', 'ftruncate'] as const);
  // Writeback has work to be caught at only after a buffered write.
  const needsDirt = victim === 'writeback' || victim === 'fsync';
  const buffering = traits.modes.filter((mode) => mode === 'buffered' || mode === 'bdr');
  const modes = (needsDirt || dice.chance(0.3)) && buffering.length > 0 ? buffering : traits.modes;
  const builder = crowdedBuilder({ ...input, traits: { ...traits, modes } }, { direct: 0.35 });
  const [plain, other] = builder.descriptors;
  const { limit, unit } = builder.aim.region;
  const position = dice.pick([0, 0, 0, 0, plain!.file.size, plain!.file.size, dice.below(limit)]);
  const range = {
    position,
    length: Math.max(1, Math.min(traits.maxFileSize - position, limit, dice.pick([unit, builder.aim.length()]))),
  };
  // Requests that follow one another may be merged.
  const isBeside = position + 2 * range.length <= traits.maxFileSize && dice.chance(victim === 'write' ? 0.4 : 0.1);
  const theirs = isBeside ? { ...range, position: position + range.length } : range;
  const add = (op: Parameters<typeof addCallAt>[1]) =>
    addCallAt(builder, op, dice.pick([plain!, plain!, other!]), builder.circumstances?.client === 1 ? theirs : range);
  if (needsDirt || dice.chance(0.3)) add('write');
  const overtake = () => {
    const removes = dice.chance(0.55);
    if (removes) add(dice.pick(REMOVALS));
    if (dice.chance(removes || isBeside || victim === 'read' ? 0.8 : 0.3)) add('write');
    if (dice.chance(victim === 'write' ? 0.4 : 0.05)) add('write');
    if (dice.chance(0.2)) add(dice.pick(['prefetch', 'writeback']));
    if (!removes || dice.chance(0.3)) {
      if (dice.chance(0.6)) add('evict');
      add('read');
    }
  };
  const turns = dice.between(1, dice.pick(victim === 'read' ? [2, 4, 8, 16] : [4, 8, 8, 16, 24]));
  const schedule = builder.holdUp(turns, () => add(victim), overtake);
  builder.survey(false);
  return withSchedule(builder.program(), schedule);
}

export type FileTrouble = 'none' | 'io' | 'power';

export function fileHistory(input: GeneratorInput, trouble: FileTrouble): Program {
  const { dice, traits } = input;
  const real = traits.concurrency === 'real';
  if (trouble !== 'io' && suitsBlockRaces(input) && dice.chance(trouble === 'none' ? 0.45 : 0.25))
    return blockRaces(input, { losesPower: trouble === 'power' });
  if (trouble === 'none' && !real && !input.banned.has('aim') && dice.chance(0.45)) return preemptedCall(input);
  const sync = trouble === 'none' ? 0.02 : 0.25;
  const appender = trouble !== 'none' && dice.chance(0.35) ? [someFlags(input, { append: 1, sync })] : [];
  const builder = crowdedBuilder(input, { direct: 0.35, sync }, appender);
  const fsync = trouble === 'none' ? (real ? 0.05 : 0.3) : 2.5;
  const mix = swarm<PlainFileOp>(
    input,
    { read: trouble === 'none' ? 4 : 2, write: 4, fsync, ...RESIZING, ...CACHE_CALLS },
    ['read', 'write'],
  );
  const addAny = () => addCall(builder, dice.weighted(mix));
  const faultShare = trouble === 'io' ? 0.35 : trouble === 'power' && dice.chance(0.2) ? 0.2 : 0;
  const mishap = (): Circumstances => someFault(dice, faultShare);
  // In a guest the first mount costs as much as each recovery.
  for (let round = trouble === 'none' ? 1 : dice.between(1, traits.inGuest ? 6 : 2); round > 0; round--) {
    builder.fill(dice.below(trouble === 'none' ? 3 : 8), () => {
      builder.circumstances = mishap();
      addAny();
      builder.circumstances = undefined;
    });
    if (trouble === 'io' && dice.chance(0.3)) {
      // The flusher meets the fault, with no caller there to hear of it.
      const range = { position: 0, length: Math.max(1, builder.aim.length()) };
      addCallAt(builder, 'write', builder.descriptors[0]!, range);
      builder.circumstances = someFault(dice, 1);
      addCallAt(builder, 'writeback', builder.descriptors[0]!, range);
      builder.circumstances = undefined;
    }
    const overlaps =
      trouble === 'none' || (traits.concurrency === 'scheduled' && dice.chance(trouble === 'io' ? 0.35 : 0.6));
    if (overlaps)
      builder.overlap(
        trouble === 'power' ? dice.between(1, 3) : someClients(dice),
        mostCallsEach(traits),
        addAny,
        mishap,
      );
    if (trouble === 'io' && dice.chance(0.6)) {
      for (const descriptor of [...builder.descriptors, builder.descriptors[0]!]) addCall(builder, 'fsync', descriptor);
    }
    // A real kernel's last call is cut afterwards, in the log of its disk.
    const isCut = trouble === 'power' && traits.inGuest && dice.chance(0.6);
    if (isCut) {
      builder.circumstances = { client: 1 };
      addCall(builder, dice.pick(['fsync', 'fsync', 'write']));
      builder.circumstances = undefined;
    }
    if (trouble === 'power') builder.losePower(isCut || (overlaps && dice.chance(0.6)) ? 5 : undefined);
    if (trouble !== 'none' && dice.chance(0.35)) growFiles(builder);
    builder.survey(false);
  }
  return builder.program();
}

/** A write grows a large file across the roundest offset there is, where chunks of every size end, beside a reader. */
function growthAcrossChunks(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const edge = 2 ** Math.floor(Math.log2(Math.min(traits.maxFileSize - 1, 2 ** 30)));
  const half = dice.spread(1, Math.min(4096, edge, traits.maxFileSize - edge));
  const range = { position: edge - half, length: 2 * half };
  const builder = plainBuilder(input, { limit: edge + half, maxLength: range.length, foci: [edge] });
  builder.startWith({ length: 0, size: range.position }, [PLAIN]);
  const add = (op: 'read' | 'write') => addCallAt(builder, op, builder.descriptors[0]!, range);
  builder.circumstances = { client: 1 };
  add('write');
  builder.circumstances = { client: 2 };
  builder.fill(3, () => add('read'));
  builder.circumstances = undefined;
  add('read');
  return builder.program();
}

/** Clients that append, or share one file position, beside a reader. */
export function appendHistory(input: GeneratorInput): Program {
  const { dice, traits, banned } = input;
  const mayGoFar = traits.kind === 'files' && traits.concurrency === 'scheduled' && !banned.has('aim');
  if (mayGoFar && traits.maxFileSize > 2 ** 16 && dice.chance(0.03)) return growthAcrossChunks(input);
  const appends = !banned.has('append') && (banned.has('file-position') || dice.chance(0.7));
  const flags = appends ? { ...PLAIN, append: true } : PLAIN;
  const builder = crowdedBuilder(input, {}, appends ? [flags, flags] : [flags]);
  const [plain, , ...shared] = builder.descriptors.slice(0, appends ? 4 : 3);
  const writers = dice.between(1, 3);
  const sharedCall = appends || dice.chance(0.7) ? 'write' : 'read';
  builder.overlap(writers + (writers === 1 ? 1 : dice.below(2)), 2, (client) => {
    if (client > writers)
      return addCall(builder, dice.pick(['read', 'read', 'read', 'read', 'fstat', 'prefetch', 'writeback']), plain);
    builder.transfer(
      sharedCall,
      dice.pick(shared),
      { position: 0, length: Math.max(1, builder.aim.length()) },
      false,
      !banned.has('file-position'),
    );
  });
  builder.survey(false);
  return builder.program();
}

/** Clients seek for data and holes while others write, sync and punch. */
export function seekHistory(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const builder = crowdedBuilder(input, {});
  const [descriptor] = builder.descriptors;
  const append = () =>
    builder.transfer('write', descriptor!, { position: descriptor!.file.size, length: builder.aim.length() });
  // Data is easiest to lose sight of on its way from the cache to the device.
  builder.fill(dice.below(3), append);
  const mix = swarm<PlainFileOp>(input, { fsync: 3, write: 2, dropCache: 0.5, punchHole: 0.5, ftruncate: 0.3 }, [
    'fsync',
  ]);
  builder.overlap(dice.between(2, 3), mostCallsEach(traits), (client) =>
    addCall(builder, client === 2 ? dice.pick(['seekData', 'seekData', 'seekHole']) : dice.weighted(mix)),
  );
  return builder.program();
}

/** Loads and stores through mappings beside reads and writes, inside a file that never shrinks. */
export function mappedHistory(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const real = traits.concurrency === 'real';
  if (suitsBlockRaces(input) && dice.chance(0.6))
    return blockRaces(input, { isMapped: true, losesPower: traits.durable && dice.chance(0.5) });
  const limit = Math.min(
    traits.maxFileSize,
    dice.pick(meetsByChance(traits) ? [2 ** 13, 2 ** 16, 2 ** 18] : [4096, 2 ** 13]),
  );
  const builder = plainBuilder(input, { limit }, { mappableBytes: limit });
  builder.startWith({ length: limit }, [PLAIN, PLAIN]);
  const others = { read: 2, write: 2, punchHole: 0.4, fsync: real ? 0.05 : 0.5, dropCache: 0.4 };
  const mix = swarm<PlainFileOp>(input, { mapWrite: 3, mapRead: 2, ...others }, ['mapWrite', 'mapRead', 'write']);
  // Without pwrite the starting file is empty, and nothing can be mapped.
  if (builder.descriptors[0]!.file.size === limit)
    builder.overlap(someClients(dice), mostCallsEach(traits), () => addCall(builder, dice.weighted(mix)));
  if (traits.durable && dice.chance(0.5)) {
    addCall(builder, 'fsync');
    builder.losePower();
  }
  builder.survey(false);
  return builder.program();
}
