import { RunMap } from './run-map.js';

/** How many of the lowest free runs are tried before the highest. */
const FIRST_FIT_RUNS = 8;

export interface Span {
  readonly deviceBlock: number;
  readonly blockCount: number;
}

/** The blocks that no file owns. Low ones go first, which keeps a sparse device small. */
export class FreeSpace {
  freeBlocks: number;
  /** Given back, but still their old owner's after a crash. */
  heldBlocks = 0;
  private held: Span[] = [];
  private readonly runs = new RunMap();

  constructor(
    firstBlock: number,
    readonly totalBlocks: number,
    /** Blocks that are given back stay out of use until `free`. */
    private readonly holdsBack: boolean,
    /** Fragments on purpose. */
    readonly maxExtentBlocks = Infinity,
  ) {
    this.freeBlocks = totalBlocks;
    if (totalBlocks > 0) this.runs.set(firstBlock, firstBlock + totalBlocks, 0);
  }

  /** Takes up to `wanted` blocks from exactly this one on, and returns how many were free. */
  takeAt(deviceBlock: number, wanted: number): number {
    const { runs } = this;
    if (wanted <= 0 || !runs.seek(deviceBlock) || runs.start > deviceBlock) return 0;
    const blockCount = Math.min(wanted, runs.end - deviceBlock);
    runs.clear(deviceBlock, deviceBlock + blockCount);
    this.freeBlocks -= blockCount;
    return blockCount;
  }

  /** Takes from 1 to `wanted` blocks, which start at `avoid` only if there is no other choice. One must be free. */
  take(wanted: number, avoid: number): Span {
    const { runs } = this;
    let best = avoid;
    let bestCount = 0;
    const consider = () => {
      const start = runs.start === avoid ? avoid + 1 : runs.start;
      if (runs.end - start <= bestCount) return;
      best = start;
      bestCount = runs.end - start;
    };
    for (let tried = 0, key = 0; tried < FIRST_FIT_RUNS && bestCount < wanted && runs.seek(key); tried++) {
      consider();
      key = runs.end;
    }
    if (bestCount < wanted && runs.seekLast()) consider();
    return { deviceBlock: best, blockCount: this.takeAt(best, wanted) };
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

  private add({ deviceBlock, blockCount }: Span): void {
    this.runs.set(deviceBlock, deviceBlock + blockCount, 0);
    this.freeBlocks += blockCount;
  }
}
