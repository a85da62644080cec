import type { Range } from '../../spec/ops/calls.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { Circumstances, Program } from '../program.js';
import { withSchedule } from '../shrink/edit.js';
import type { Traits } from '../subject.js';
import { aligned } from './aim.js';
import { type GeneratorInput, ProgramBuilder } from './builder.js';
import { shapeWrite } from './features.js';

// A race shows in one schedule of a few dozen, and a freed chunk is misused only if it had been written. Both need calls
// that meet on one chunk in the right state. So these programs have a few chunks, and short calls that all aim at them.

const PAGE = 4096;
const CLUSTER = 2 ** 16;
const LONGEST_CALL = 2 ** 18;
const MAX_CACHE = 2 ** 20;
const MAX_SPAN = 2 ** 28;
const WHOLE_READ = 2 ** 17;
type Kind = 'read' | 'write' | 'erase' | 'flush';

interface ChunkStyle {
  readonly moreChunks?: number;
  readonly spareChunks?: number;
  /** How often the chunks lie so far apart that they share a line of a large cache. */
  readonly farShare?: number;
  /** Leaves room for `fillCache`. */
  readonly isPressed?: boolean;
  /** Leaves room for `sweep`. */
  readonly isSwept?: boolean;
  readonly freesChunks?: boolean;
}

const erases = ({ methods }: Traits): boolean => methods.includes('discard') || methods.includes('trim');

class ChunkBuilder extends ProgramBuilder {
  private readonly capacity: number;
  private readonly unit: number;
  /** Where each chunk starts. */
  readonly chunks: readonly number[];
  /** These hold nothing until the others do. */
  readonly spareChunks: readonly number[];
  /** Past all chunks, and all that has been written to fill a cache. */
  private end: number;
  /** The parts of a chunk that calls aim at, so that a read finds what a write has left. */
  private readonly spots: readonly number[];
  private readonly straddled: Range[] = [];
  readonly isPressed: boolean;

  constructor(input: GeneratorInput, style: ChunkStyle = {}) {
    super(input);
    const { moreChunks = 0, spareChunks = 0, farShare = 0, isPressed, isSwept } = style;
    this.isPressed = isPressed === true;
    const { dice, traits } = input;
    const declared = [...traits.boundaries, ...(traits.discardGranularity > 1 ? [traits.discardGranularity] : [])];
    // Erasing a large chunk frees any smaller one that the port may have, and never the other way round.
    const guess =
      style.freesChunks && erases(traits) && !traits.tracesAccesses && dice.chance(0.4)
        ? CLUSTER
        : dice.pick([PAGE, PAGE, PAGE, PAGE, PAGE, SECTOR_SIZE, CLUSTER, 2 ** dice.between(10, 17)]);
    const unit = (this.unit = declared.length > 0 && dice.chance(0.6) ? dice.pick(declared) : guess);
    const count = dice.pick([1, 1, 2, 2, 2, 3]) + moreChunks;
    // Chunks a power of two apart share a bucket or a line of a cache.
    const widest = Math.log2(Math.min(traits.maxCapacity, MAX_SPAN) / unit / (count + spareChunks));
    const near = dice.chance(0.8) ? 0 : dice.between(1, 6);
    const stride = 2 ** (dice.chance(farShare) ? Math.max(0, Math.floor(widest) - dice.spread(1, 8) + 1) : near);
    const first = dice.pick([0, 0, 0, 1, dice.below(16)]);
    const starts = Array.from({ length: count + spareChunks }, (_, nth) => (first + nth * stride) * unit);
    this.end = Math.ceil((starts.at(-1)! + unit) / PAGE) * PAGE;
    const wanted = this.end + (isPressed ? MAX_CACHE + LONGEST_CALL : isSwept ? 2 ** dice.between(20, 25) : 0);
    this.capacity = input.capacity ?? Math.max(traits.minCapacity, Math.min(traits.maxCapacity, wanted));
    this.chunks = starts.slice(0, count).map((start) => start % this.capacity);
    this.spareChunks = starts.slice(count).map((start) => start % this.capacity);
    this.spots = [0, dice.below(unit), dice.below(unit)];
  }

  /** Writes so much elsewhere that a cache of a guessed size is just full, and the first chunk is the next to go. */
  fillCache(): void {
    const entries = 2 ** this.input.dice.between(2, Math.max(2, Math.floor(Math.log2(MAX_CACHE / this.unit))));
    const bytes = Math.min(MAX_CACHE, (entries - this.chunks.length) * this.unit);
    for (let done = 0; done < bytes; done += LONGEST_CALL) this.writeElsewhere(Math.min(LONGEST_CALL, bytes - done));
  }

  /** Reads a little in many places, spread over all that lies past the chunks. */
  sweep(): void {
    const count = this.input.dice.spread(4, 40);
    const stride = Math.floor((this.capacity - this.end) / (count + 1) / SECTOR_SIZE) * SECTOR_SIZE;
    for (let nth = 1; nth <= count && stride > 0; nth++) this.read({ position: this.end + nth * stride, length: 1 });
  }

  writeElsewhere(length: number): void {
    const op = this.input.traits.methods.includes('bdWrite') ? 'bdWrite' : 'writeBlocks';
    this.addRange(op, { position: this.end, length });
    this.end += length;
  }

  addCall(kind: Kind, chunk: number): void {
    const { dice, traits } = this.input;
    if (kind === 'flush') return void this.add({ op: kind });
    const offset = dice.pick(this.spots);
    const part = { position: chunk + offset, length: dice.spread(1, Math.min(PAGE, this.unit - offset)) };
    const whole = { position: chunk, length: this.unit * (dice.chance(kind === 'erase' ? 0.3 : 0.15) ? 2 : 1) };
    const inside = dice.chance(kind === 'erase' ? 0.85 : this.unit <= PAGE ? 0.35 : 0.05) ? whole : part;
    const range = dice.chance(0.08) ? this.acrossEndOf(chunk) : inside;
    const ops = (
      { read: ['bdRead', 'readBlocks'], write: ['bdWrite', 'writeBlocks'], erase: ['discard', 'trim'] } as const
    )[kind];
    const offered = ops.filter((op) => traits.methods.includes(op));
    if (offered.length > 0) this.addRange(dice.chance(0.65) ? offered[0]! : offered.at(-1)!, range);
  }

  /** What a race or a fault has done to the books of free space shows only when more of it is handed out. */
  useMoreSpace(): void {
    for (const chunk of this.spareChunks) {
      if (this.input.dice.chance(0.5)) this.addCall('flush', chunk);
      this.addCall('write', chunk);
    }
  }

  survey(): void {
    const parts =
      this.unit <= WHOLE_READ ? [{ spot: 0, length: this.unit }] : this.spots.map((spot) => ({ spot, length: PAGE }));
    const inChunks = [...this.chunks, ...this.spareChunks].flatMap((chunk) =>
      parts.map(({ spot, length }) => ({ position: chunk + spot, length })),
    );
    for (const range of [...inChunks, ...this.straddled]) this.read(range);
  }

  /** Ends with a read of every chunk. */
  program(): Program {
    // A cache may take in, or let go of, only what has been read several times.
    for (let times = this.input.dice.chance(0.15) ? 3 : 1; times > 0; times--) this.survey();
    const isTraced = this.input.traits.tracesAccesses && this.steps.some(({ client }) => client !== undefined);
    const setup = { capacity: this.capacity, ...(isTraced && { traceAccesses: true }) };
    return { kind: 'device', setup, steps: this.steps, scheduleSeed: this.input.dice.word() };
  }

  private read(range: Range): void {
    if (!this.addRange('bdRead', range)) this.addRange('readBlocks', range);
  }

  private acrossEndOf(chunk: number): Range {
    const half = this.input.dice.spread(1, Math.min(PAGE, this.unit));
    this.straddled.push({ position: chunk + this.unit - half, length: 2 * half });
    return this.straddled.at(-1)!;
  }

  private addRange(
    op: 'bdRead' | 'bdWrite' | 'readBlocks' | 'writeBlocks' | 'discard' | 'trim',
    wanted: Range,
  ): boolean {
    const { traits, banned } = this.input;
    const isBlocks = op === 'readBlocks' || op === 'writeBlocks';
    const block =
      op === 'bdRead' || op === 'bdWrite' ? 1 : Math.max(isBlocks ? SECTOR_SIZE : 1, traits.logicalBlockSize);
    const { position, length: reach } = op === 'bdWrite' ? shapeWrite(wanted, banned) : aligned(wanted, block);
    const room = Math.min(
      reach,
      this.capacity - position,
      traits.maxLength,
      op === 'discard' || op === 'trim' ? Infinity : LONGEST_CALL,
    );
    const range = { position, length: room - (room % block) };
    if (range.length <= 0) return false;
    return this.add(
      op === 'bdWrite' || op === 'writeBlocks' ? { op, ...range, data: this.nextData() } : { op, ...range },
    );
  }
}

/** Starts a program with some chunks written, and returns what draws one more call. */
function begin(builder: ChunkBuilder): () => void {
  const { isPressed } = builder;
  const { dice, traits } = builder.input;
  const mix = [
    [dice.pick([1, 3, 6]), 'read'],
    [dice.pick([1, 3, 6]), 'write'],
    [erases(traits) ? dice.pick([0, 2, 4]) : 0, 'erase'],
    [traits.methods.includes('flush') ? dice.pick([0, 1, 3]) : 0, 'flush'],
  ] as const;
  const writtenShare = isPressed ? 1 : dice.pick([0, 0.5, 1, 1]);
  for (const chunk of builder.chunks) if (dice.chance(writtenShare)) builder.addCall('write', chunk);
  if (isPressed) builder.fillCache();
  const targets = isPressed ? [builder.chunks[0]!, builder.spareChunks[0]!] : builder.chunks;
  return () => builder.addCall(dice.weighted<Kind>(mix), dice.pick(targets));
}

/** Chunks are written, erased, flushed and written again, one call at a time. */
export function chunkReuse(input: GeneratorInput): Program {
  const builder = new ChunkBuilder(input);
  const addAny = begin(builder);
  for (let round = input.dice.between(1, 4); round > 0; round--) {
    builder.addCall('erase', input.dice.pick(builder.chunks));
    builder.fill(input.dice.between(1, 4), addAny);
  }
  return builder.program();
}

/** Clients meet on a few chunks. If it `isPressed`, they make room in a full cache as they go. */
export function chunkRace(input: GeneratorInput, isPressed = false): Program {
  const { dice } = input;
  const builder = new ChunkBuilder(input, { spareChunks: isPressed ? 1 : dice.pick([0, 0, 0, 2]), isPressed });
  const addAny = begin(builder);
  if (!isPressed && dice.chance(0.25)) addAny();
  builder.overlap(dice.pick([2, 2, 2, 3, 3]), dice.pick([1, 2, 3]), addAny);
  builder.useMoreSpace();
  return builder.program();
}

/** Calls that take, free and settle chunks meet faults, one at a time, and the device is then used on. */
export function chunkFaults(input: GeneratorInput, mishap: () => Circumstances): Program {
  const { dice } = input;
  const isPressed = dice.chance(0.2);
  const builder = new ChunkBuilder(input, {
    moreChunks: dice.between(1, 3),
    spareChunks: 3,
    farShare: 0.15,
    freesChunks: !isPressed,
    isPressed,
  });
  if (isPressed) begin(builder);
  const flushShare = dice.pick([0, 0.3, 0.7]);
  // In some programs one chunk goes through all of its states, and a call that has failed is made again.
  const targets = isPressed ? builder.spareChunks : dice.chance(0.35) ? builder.chunks.slice(0, 1) : builder.chunks;
  for (let left = dice.between(2, 10); left > 0; left--) {
    builder.circumstances = mishap();
    const kind = dice.chance(flushShare / 2) ? 'flush' : dice.chance(0.75) ? 'write' : 'erase';
    builder.addCall(kind, dice.pick(targets));
  }
  builder.circumstances = undefined;
  builder.useMoreSpace();
  if (input.traits.durable && dice.chance(0.4)) {
    builder.add({ op: 'flush' });
    builder.survey();
    builder.losePower();
  }
  return builder.program();
}

/** Clients flush at once, and the power fails as soon as one of them is told that it is done. */
export function rivalFlushes(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = new ChunkBuilder(input);
  const addAny = begin(builder);
  builder.addCall('write', dice.pick(builder.chunks));
  const clients = dice.between(2, 3);
  for (let client = 1; client <= clients; client++) {
    builder.circumstances = { client };
    if (dice.chance(0.3)) addAny();
    builder.addCall('flush', 0);
  }
  builder.circumstances = undefined;
  builder.losePower(clients);
  return builder.program();
}

/** One call is held up at one of its points, while another client frees, settles and takes again what it works on. */
export function chunkTakeover(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = new ChunkBuilder(input, { moreChunks: 1, spareChunks: dice.pick([0, 1, 2]), freesChunks: true });
  // What was freed is taken again by a chunk that has no storage yet.
  const [chunks, fresh] = [builder.chunks.slice(0, -1), builder.chunks.at(-1)!];
  const target = dice.pick(chunks);
  for (const chunk of chunks) if (dice.chance(chunk === target ? 0.9 : 0.4)) builder.addCall('write', chunk);
  if (dice.chance(0.3)) builder.addCall('flush', target);
  const victim = dice.pick<Kind>(['erase', 'erase', 'erase', 'read', 'read', 'write', 'write', 'flush']);
  const overtake = () => {
    if (dice.chance(victim === 'erase' ? 0.35 : 0.75)) builder.addCall('erase', target);
    if (dice.chance(0.6)) builder.addCall('flush', target);
    builder.fill(dice.between(1, 2), () => builder.addCall('write', dice.chance(0.5) ? fresh : dice.pick(chunks)));
    if (dice.chance(0.2)) builder.addCall('flush', target);
  };
  return holdUp(builder, () => builder.addCall(victim, target), overtake);
}

/** A long write pushes the oldest chunk out of a cache, even one larger than was guessed, while another client uses it. */
export function chunkEviction(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = new ChunkBuilder(input, { spareChunks: 1, isPressed: true });
  begin(builder);
  const useOldest = () => builder.addCall(dice.pick<Kind>(['read', 'read', 'write', 'erase']), builder.chunks[0]!);
  return holdUp(
    builder,
    () => builder.writeElsewhere(LONGEST_CALL),
    () => builder.fill(dice.between(1, 3), useOldest),
  );
}

/** One call is held up while another client reads in so many places that a cache of tables forgets the first chunk's. */
export function chunkSweep(input: GeneratorInput): Program {
  const { dice } = input;
  const builder = new ChunkBuilder(input, { isSwept: true });
  const target = builder.chunks[0]!;
  if (dice.chance(0.4)) builder.addCall('write', dice.pick(builder.chunks));
  const overtake = () => {
    builder.sweep();
    builder.addCall(dice.pick<Kind>(['read', 'read', 'write']), dice.pick(builder.chunks));
  };
  return holdUp(builder, () => builder.addCall(dice.pick<Kind>(['write', 'write', 'read', 'erase']), target), overtake);
}

function holdUp(builder: ChunkBuilder, addHeld: () => void, addOvertaking: () => void): Program {
  const schedule = builder.holdUp(builder.input.dice.spread(1, 8), addHeld, addOvertaking);
  builder.useMoreSpace();
  return withSchedule(builder.program(), schedule);
}
