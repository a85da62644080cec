import { RunMap } from './run-map.js';
import { SizeClasses } from './size-classes.js';

/** A request is split over gaps at least this long rather than reach into the device's tail, which costs memory. */
const MIN_PIECE_BLOCKS = 8;

export interface Span {
  readonly deviceBlock: number;
  readonly blockCount: number;
}

export interface FreeSpaceWatcher {
  freed(firstBlock: number, endBlock: number): void;
  taken(firstBlock: number, endBlock: number): void;
}

/** The blocks that no file owns. The closest fit goes first, so freed blocks are used again before fresh ones. */
export class FreeSpace {
  freeBlocks = 0;
  /** Given back, but still their old owner's after a crash. */
  heldBlocks = 0;
  watcher: FreeSpaceWatcher | undefined = undefined;
  private readonly endBlock: number;
  private held: Span[] = [];
  private readonly runs = new RunMap();
  private readonly bySize = new SizeClasses();

  constructor(
    firstBlock: number,
    readonly totalBlocks: number,
    /** Blocks that are given back stay out of use until `free`. */
    private readonly holdsBack: boolean,
    /** Fragments on purpose. */
    readonly maxExtentBlocks = Infinity,
  ) {
    this.endBlock = firstBlock + totalBlocks;
    if (totalBlocks > 0) this.add({ deviceBlock: firstBlock, blockCount: totalBlocks });
  }

  /** Takes up to `wanted` blocks from exactly this one on, and returns how many were free. */
  takeAt(deviceBlock: number, wanted: number): number {
    const { runs } = this;
    if (wanted <= 0 || !runs.seek(deviceBlock) || runs.start > deviceBlock) return 0;
    const blockCount = Math.min(wanted, runs.end - deviceBlock);
    this.bySize.remove(runs.start, runs.end);
    this.bySize.add(runs.start, deviceBlock);
    this.bySize.add(deviceBlock + blockCount, runs.end);
    runs.clear(deviceBlock, deviceBlock + blockCount);
    this.freeBlocks -= blockCount;
    this.watcher?.taken(deviceBlock, deviceBlock + blockCount);
    return blockCount;
  }

  /** Takes from 1 to `wanted` blocks, which start at `avoid` only if nothing else is on offer. One must be free. */
  take(wanted: number, avoid: number): Span {
    const { runs } = this;
    let best = { deviceBlock: avoid, blockCount: 0 };
    let tail = best;
    this.bySize.offer(wanted, (start) => {
      runs.seek(start);
      const deviceBlock = start === avoid ? avoid + 1 : start;
      const span = { deviceBlock, blockCount: runs.end - deviceBlock };
      if (runs.end === this.endBlock) tail = span;
      else if (span.blockCount > best.blockCount) best = span;
      return best.blockCount >= wanted;
    });
    const suits = best.blockCount >= Math.min(wanted, MIN_PIECE_BLOCKS, tail.blockCount);
    const { deviceBlock } = suits ? best : tail;
    return { deviceBlock, blockCount: this.takeAt(deviceBlock, wanted) };
  }

  giveBack(span: Span): void {
    if (!this.holdsBack) return this.add(span);
    this.held.push(span);
    this.heldBlocks += span.blockCount;
  }

  /** What has been given back so far, for a commit to `free` once it is durable. */
  takeHeld(): readonly Span[] {
    return this.held.splice(0);
  }

  free(spans: readonly Span[]): void {
    for (const span of spans) {
      this.heldBlocks -= span.blockCount;
      this.add(span);
    }
  }

  each(visit: (firstBlock: number, endBlock: number) => void): void {
    this.runs.each(0, Infinity, visit);
  }

  private add({ deviceBlock, blockCount }: Span): void {
    const { runs, bySize } = this;
    const end = deviceBlock + blockCount;
    if (runs.seek(deviceBlock - 1) && runs.end === deviceBlock) bySize.remove(runs.start, runs.end);
    if (runs.seek(end) && runs.start === end) bySize.remove(runs.start, runs.end);
    runs.set(deviceBlock, end, 0);
    runs.seek(deviceBlock);
    bySize.add(runs.start, runs.end);
    this.freeBlocks += blockCount;
    this.watcher?.freed(deviceBlock, end);
  }
}
