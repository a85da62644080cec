/** A leaf holds its runs flat, as start, end and value, so that a search reads no object. */
const STRIDE = 3;
const MAX_LEAF_RUNS = 128;

/**
 * The first entry whose number at `column` is above `key`, given that the last one's, `most`, is. It guesses from where
 * the key lies between `least` and `most` and gallops from there: in a large map, each probe saved is a cache miss saved.
 */
function firstAbove(
  entries: number[],
  stride: number,
  column: number,
  key: number,
  least: number,
  most: number,
): number {
  const count = (entries.length / stride) | 0;
  let low = 0;
  let high = count - 1;
  let probe = key <= least ? 0 : Math.min(high, (((key - least) / (most - least)) * count) | 0);
  for (let step = 1; low < high; step *= 2) {
    if (entries[probe * stride + column]! > key) {
      high = probe;
      probe = Math.max(probe - step, (low + high) >> 1);
    } else {
      low = probe + 1;
      probe = Math.min(probe + step, (low + high) >> 1);
    }
  }
  return low;
}

/**
 * Disjoint ranges of integers, each with a number, in a sorted tree of two levels. Neighbours with the same value are
 * merged. It holds a file's extents, and the free space.
 */
export class RunMap {
  /** The run that `seek` found. */
  start = 0;
  end = 0;
  value = 0;
  private leaves: number[][] = [];
  /** Where the last run of each leaf ends. */
  private leafEnds: number[] = [];
  private leafIndex = 0;
  private slot = 0;

  /** Finds the first run that ends after `key`: the one that holds it, or else the next. */
  seek(key: number): boolean {
    const { leafEnds } = this;
    const leafCount = leafEnds.length;
    if (leafCount === 0 || leafEnds[leafCount - 1]! <= key) return false;
    const leafIndex = leafCount === 1 ? 0 : firstAbove(leafEnds, 1, 0, key, 0, leafEnds[leafCount - 1]!);
    const leaf = this.leaves[leafIndex]!;
    const leafStart = leafIndex === 0 ? leaf[0]! : leafEnds[leafIndex - 1]!;
    const slot =
      leaf.length === STRIDE ? 0 : firstAbove(leaf, STRIDE, 1, key, leafStart, leafEnds[leafIndex]!) * STRIDE;
    this.leafIndex = leafIndex;
    this.slot = slot;
    this.start = leaf[slot]!;
    this.end = leaf[slot + 1]!;
    this.value = leaf[slot + 2]!;
    return true;
  }

  set(start: number, end: number, value: number): void {
    this.clear(start, end);
    if (this.seek(end) && this.start === end && this.value === value) {
      end = this.end;
      this.removeFound();
    }
    if (this.seek(start - 1) && this.end === start && this.value === value) this.reshapeFound(this.start, end);
    else this.insert(start, end, value);
  }

  clear(start: number, end: number): void {
    while (this.seek(start) && this.start < end) {
      if (this.start < start) {
        const { end: oldEnd, value } = this;
        this.reshapeFound(this.start, start);
        if (oldEnd > end) return this.insert(end, oldEnd, value);
      } else if (this.end > end) {
        return this.reshapeFound(end, this.end);
      } else {
        this.removeFound();
      }
    }
  }

  /** Visits the parts of runs that lie in a range. The visitor may change the map. */
  each(start: number, end: number, visit: (start: number, end: number, value: number) => void): void {
    for (let key = start; key < end && this.seek(key) && this.start < end;) {
      const from = Math.max(key, this.start);
      key = Math.min(end, this.end);
      visit(from, key, this.value);
    }
  }

  private reshapeFound(start: number, end: number): void {
    const leaf = this.leaves[this.leafIndex]!;
    leaf[this.slot] = start;
    leaf[this.slot + 1] = end;
    this.leafEnds[this.leafIndex] = leaf[leaf.length - 2]!;
  }

  private removeFound(): void {
    const { leafIndex } = this;
    const leaf = this.leaves[leafIndex]!;
    if (leaf.length === STRIDE) {
      this.leaves.splice(leafIndex, 1);
      this.leafEnds.splice(leafIndex, 1);
    } else {
      leaf.splice(this.slot, STRIDE);
      this.leafEnds[leafIndex] = leaf[leaf.length - 2]!;
    }
  }

  private insert(start: number, end: number, value: number): void {
    if (this.leaves.length === 0) {
      // Literals, unlike `push`, leave no spare room, and most files have one extent.
      this.leaves = [[start, end, value]];
      this.leafEnds = [end];
    } else if (this.seek(start)) {
      const { leafIndex } = this;
      const leaf = this.leaves[leafIndex]!;
      leaf.splice(this.slot, 0, start, end, value);
      if (leaf.length <= MAX_LEAF_RUNS * STRIDE) return;
      this.leaves.splice(leafIndex + 1, 0, leaf.splice((MAX_LEAF_RUNS / 2) * STRIDE));
      this.leafEnds.splice(leafIndex, 0, leaf[leaf.length - 2]!);
    } else if (this.leaves.at(-1)!.length < MAX_LEAF_RUNS * STRIDE) {
      this.leaves.at(-1)!.push(start, end, value);
      this.leafEnds[this.leafEnds.length - 1] = end;
    } else {
      this.leaves.push([start, end, value]);
      this.leafEnds.push(end);
    }
  }
}
