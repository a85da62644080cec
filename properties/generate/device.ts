import type { Range } from '../../spec/ops/calls.js';
import type { DeviceCall } from '../../spec/ops/device.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { Circumstances, Program } from '../program.js';
import { Aim, aligned, cutSegments, LONGEST, pickMaxLength, roundPlace } from './aim.js';
import {
  type GeneratorInput,
  type Mix,
  ProgramBuilder,
  someClients,
  someFault,
  someRefusal,
  swarm,
} from './builder.js';
import { shapeWrite } from './features.js';

type Op = DeviceCall['op'];
type Memory = { segments?: number[]; spare?: number; badAddressAt?: number };
export type DeviceWeights = Partial<Record<Op, number>>;

export interface DeviceStyle {
  readonly weights: DeviceWeights;
  readonly large?: boolean;
  readonly badAddresses?: boolean;
  /** All calls work on a few neighbouring chunks. */
  readonly crowded?: boolean;
  /** No discard is vast, since old data must last to the end. */
  readonly sparing?: boolean;
}

const SMALL_DEVICE = 64 * 2 ** 20;
const SPARE_BYTES = 600;

function pickCapacity({ dice, traits, capacity }: GeneratorInput, { large, crowded }: DeviceStyle): number {
  if (capacity !== undefined) return capacity;
  const { minCapacity, maxCapacity } = traits;
  // A flat ramdisk clears all of its memory for each run, so most runs get little.
  const scale = dice.weighted([
    [crowded ? 300 : 76, 2 ** 18],
    [20, 2 ** 21],
    [2, SMALL_DEVICE],
  ]);
  const usual = Math.min(
    maxCapacity,
    Math.max(scale, ...traits.boundaries.map((size) => (dice.chance(0.15) ? 3 * size : 0))),
  );
  const round = large
    ? 2 ** dice.pick([31, 32, 33, 41, 42])
    : 2 ** Math.max(9, Math.floor(Math.log2(usual)) - dice.spread(1, 10) + 1);
  const wanted = dice.weighted([
    [large ? 0 : 1, minCapacity],
    [large ? 12 : 3, large ? maxCapacity : usual],
    [10, round + SECTOR_SIZE * dice.pick([0, 0, 1, 3, 8, 9, 129, -1, large ? 2 ** 21 : 2])],
    [large ? 0 : 8, dice.spread(Math.ceil(usual / 32), usual)],
  ]);
  return Math.max(minCapacity, Math.min(maxCapacity, wanted - (wanted % SECTOR_SIZE)));
}

export class DeviceBuilder extends ProgramBuilder {
  readonly capacity: number;
  readonly aim: Aim;
  readonly mix: Mix<Op>;
  private readonly vectorShare: number;

  constructor(
    input: GeneratorInput,
    private readonly style: DeviceStyle,
  ) {
    super(input);
    const { dice, traits, banned } = input;
    const capacity = (this.capacity = pickCapacity(input, style));
    const chunks = [...traits.boundaries, ...(traits.discardGranularity > 1 ? [traits.discardGranularity] : [])];
    const chunk = chunks.length > 0 && dice.chance(0.5) ? dice.pick(chunks) : undefined;
    const unit =
      chunk ??
      dice.pick([
        512,
        4096,
        4096,
        4096,
        style.crowded ? 1024 : 65_536,
        2 ** dice.between(6, style.crowded ? 16 : Math.min(30, Math.floor(Math.log2(capacity)))),
      ]);
    const far = [31, 32, 32, 33, 40, 41, 42, 43, 44].map((power) => 2 ** power).filter((place) => place <= capacity);
    const round = () => roundPlace(dice, unit, capacity - 1);
    const focus = () =>
      style.large && far.length > 0 && dice.chance(0.75)
        ? dice.pick(far)
        : dice.pick([0, 0, capacity, round(), round(), round(), round()]);
    const foci = Array.from({ length: style.crowded ? 1 : dice.between(1, 3) }, focus);
    const usual = style.crowded
      ? Math.min(dice.pick([2, 3]) * Math.max(unit, 512), 2 ** 17)
      : Math.min(2 * capacity, capacity > 2 ** 21 && dice.chance(0.3) ? 5 * 2 ** 20 : pickMaxLength(dice));
    const uniform = banned.has('aim');
    const maxLength = Math.max(1, Math.min(uniform ? 65_536 : usual, Math.floor(traits.maxLength / 2)));
    this.aim = new Aim(dice, { limit: capacity, unit, maxLength, foci, uniform });
    const writer = traits.methods.includes('bdWrite') && !banned.has('bdWrite') ? 'bdWrite' : 'writeBlocks';
    const reader = traits.methods.includes('bdRead') ? 'bdRead' : 'readBlocks';
    const weights = { writeBlocks: writer === 'bdWrite' ? 0 : 3, ...style.weights };
    this.mix = swarm(input, reader === 'bdRead' ? weights : { ...weights, readBlocks: 3, writeBlocks: 4 }, [
      reader,
      writer,
    ]);
    this.vectorShare = dice.pick([0, 0.3, 0.3, 0.8]);
  }

  /** Runs with long transfers get fewer of them. */
  someCount(): number {
    return this.input.dice.between(2, this.aim.region.maxLength > 2 ** 20 ? 8 : 40);
  }

  addAny(): void {
    this.addOne(this.input.dice.weighted(this.mix));
  }

  /** By default it returns to where earlier calls were. */
  addWrite(range?: Range): void {
    const writers = this.mix.filter(([weight, op]) => weight > 0 && (op === 'bdWrite' || op === 'writeBlocks'));
    if (writers.length > 0) this.addAt(this.input.dice.weighted(writers), range ?? this.aim.revisit(this.capacity));
  }

  addOne(op: Op): void {
    const { aim, capacity } = this;
    if (op === 'flush') return void this.add({ op });
    const looksBack = op === 'bdRead' || op === 'readBlocks' || this.input.dice.chance(this.style.crowded ? 0.5 : 0.15);
    this.addAt(op, looksBack ? aim.revisit(capacity) : aim.range(capacity));
  }

  addAt(op: Op, range: Range): void {
    const { dice, traits } = this.input;
    const { aim, capacity } = this;
    if (op === 'flush') return void this.add({ op });
    if (op === 'bdRead') return void this.add({ op, ...range, ...this.memory(range) });
    if (op === 'bdWrite') {
      const shaped = shapeWrite(range, this.input.banned);
      if (this.add({ op, ...shaped, ...this.memory(shaped), data: this.nextData() })) aim.remember(shaped);
      return;
    }
    const erases = op === 'discard' || op === 'trim';
    const from = dice.pick([0, range.position, aim.offset(0)]);
    // The few runs that drew a large capacity are the only ones that can pass a limit on one discard.
    const isRoomy = this.style.large === true || (this.input.capacity === undefined && capacity > 2 ** 23);
    const vast = erases && !this.style.sparing && dice.chance(isRoomy ? 0.3 : 0.03) && !aim.region.uniform;
    const wanted = vast ? { position: from, length: dice.pick([capacity, 2 ** 32, 2 ** 32 + 4096, 2 ** 31]) } : range;
    const { position, length } = this.inBlocks(wanted, erases ? 1 : SECTOR_SIZE);
    if (length > traits.maxLength || (!erases && length === 0)) return;
    const added = this.add(
      op === 'writeBlocks' ? { op, position, length, data: this.nextData() } : { op, position, length },
    );
    if (added && op !== 'readBlocks' && !vast) aim.remember({ position, length });
  }

  /** Reads back all that was touched. */
  survey(): void {
    const longest = Math.min(LONGEST, this.input.traits.maxLength);
    const all =
      this.capacity <= Math.min(longest, 2 ** 16) ? [{ position: 0, length: this.capacity }] : this.aim.survey(longest);
    for (const range of all) {
      const blocks = this.inBlocks(range, SECTOR_SIZE);
      const canUseBlocks = blocks.length > 0 && blocks.length <= longest;
      const useBlocks = canUseBlocks && this.style.weights.readBlocks !== undefined && this.input.dice.chance(0.3);
      if (useBlocks && this.add({ op: 'readBlocks', ...blocks })) continue;
      if (!this.add({ op: 'bdRead', ...range }) && canUseBlocks) this.add({ op: 'readBlocks', ...blocks });
    }
  }

  program(): Program {
    const isTraced = this.input.traits.tracesAccesses && this.steps.some(({ client }) => client !== undefined);
    return {
      kind: 'device',
      setup: { capacity: this.capacity, ...(isTraced && { traceAccesses: true }) },
      steps: this.steps,
      scheduleSeed: this.input.dice.word(),
    };
  }

  /** Grows a range to whole blocks, and cuts it at the last of them. */
  private inBlocks(range: Range, leastBlock: number): Range {
    const block = Math.max(leastBlock, this.input.traits.logicalBlockSize);
    const { position, length } = aligned(range, block);
    const end = this.capacity - (this.capacity % block);
    const start = Math.min(position, end);
    return { position: start, length: Math.min(length, end - start) };
  }

  private memory({ position, length }: Range): Memory {
    const { dice } = this.input;
    const memory: Memory = {};
    if (dice.chance(this.vectorShare)) memory.segments = cutSegments(dice, length);
    if (dice.chance(0.25)) memory.spare = dice.spread(1, SPARE_BYTES);
    if (this.style.badAddresses && length > 0 && dice.chance(0.4))
      memory.badAddressAt = badAddress(this.input, length, position);
    return memory;
  }
}

/** A copy that moves nothing into its page, the call's first or a later one, leaves the most to undo. */
export function badAddress({ dice }: GeneratorInput, length: number, position: number): number {
  const edges = [0, 0, 4096 - (position % 4096), 1, length - 1, 512, 4096];
  return Math.min(length - 1, dice.pick([...edges, dice.below(length), dice.below(length)]));
}

export function deviceSequence(input: GeneratorInput, style: DeviceStyle): Program {
  const builder = new DeviceBuilder(input, style);
  builder.fill(builder.someCount(), () => builder.addAny());
  builder.survey();
  return builder.program();
}

const ALL_CALLS = { bdRead: 3, bdWrite: 4, readBlocks: 1, writeBlocks: 2, discard: 1, trim: 1, flush: 1 };

export type Trouble = 'none' | 'io' | 'allocation' | 'power';

/** Overlapping calls, faults and power losses: all that is judged as a history. */
export function deviceHistory(input: GeneratorInput, trouble: Trouble): Program {
  const { dice, traits } = input;
  const flush = trouble === 'power' ? 3 : 1;
  const builder = new DeviceBuilder(input, {
    weights: { ...ALL_CALLS, flush },
    crowded: trouble === 'none' || dice.chance(0.8),
  });
  const ioFaults = trouble === 'io' || (trouble === 'power' && dice.chance(0.25));
  const mishap = (): Circumstances =>
    trouble === 'allocation' ? someRefusal(dice, 0.5) : someFault(dice, ioFaults ? 0.4 : 0);
  const addAlone = () => {
    builder.circumstances = mishap();
    builder.addAny();
    builder.circumstances = undefined;
  };
  for (let round = dice.between(1, 2); round > 0; round--) {
    builder.fill(dice.below(trouble === 'none' ? 3 : 7), addAlone);
    const overlaps = trouble === 'none' || (traits.concurrency === 'scheduled' && dice.chance(0.6));
    // Writers alone, on the same bytes, are what makes two copies of a device differ.
    const duel = overlaps && dice.chance(0.3);
    if (duel) builder.overlap(dice.between(2, 3), 1, () => builder.addWrite(), mishap);
    else if (overlaps)
      builder.overlap(trouble === 'power' ? dice.between(1, 3) : someClients(dice), 3, () => builder.addAny(), mishap);
    if (trouble === 'power' && overlaps && dice.chance(duel ? 0.2 : 0.5)) builder.losePower(5);
    else if (trouble === 'power') {
      // A caller whose flush has failed tries again, and trusts the second answer.
      if (ioFaults && dice.chance(0.5)) builder.add({ op: 'flush', ...someFault(dice, 1) });
      if (dice.chance(0.75)) builder.add({ op: 'flush' });
      if (dice.chance(0.75)) builder.survey();
      builder.losePower();
    }
    builder.survey();
  }
  if (dice.chance(0.5)) builder.survey();
  return builder.program();
}
