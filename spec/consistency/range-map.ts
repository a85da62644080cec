export interface Range {
  readonly from: number;
  readonly to: number;
}

export interface Span<T> extends Range {
  readonly value: T;
}

/** The same offsets, in order and in as few ranges as can be. */
export function union(ranges: readonly Range[]): Range[] {
  const joined: { from: number; to: number }[] = [];
  for (const { from, to } of ranges.toSorted((a, b) => a.from - b.from)) {
    const last = joined.at(-1);
    if (last !== undefined && from <= last.to) last.to = Math.max(last.to, to);
    else if (from < to) joined.push({ from, to });
  }
  return joined;
}

/** Cuts a range where any of the others begins or ends, and gives each piece with those that cover it. */
export function piecesOf<T extends Range>({ from, to }: Range, others: readonly T[]): Span<readonly T[]>[] {
  const near = others.filter((other) => other.from < to && other.to > from);
  if (near.length === 0) return [{ from, to, value: near }];
  const inner = near.flatMap((other) => [other.from, other.to]).filter((edge) => edge > from && edge < to);
  const edges = [from, ...new Set(inner.sort((a, b) => a - b)), to];
  return edges.slice(1).map((end, index) => {
    const start = edges[index]!;
    return { from: start, to: end, value: near.filter((other) => other.from <= start && other.to >= end) };
  });
}

interface Leaf<T> {
  readonly starts: number[];
  readonly values: T[];
}

const LEAF_SIZE = 48;

/** The last index whose key is at most `offset`, or 0. */
export function lastAtMost(count: number, keyAt: (index: number) => number, offset: number): number {
  let low = 0;
  for (let high = count - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (keyAt(middle) <= offset) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A value for every offset from 0 up, held in two levels so that a change costs the same in a long history. */
export class RangeMap<T> {
  private readonly leaves: Leaf<T>[];

  constructor(
    everywhere: T,
    private readonly same: (a: T, b: T) => boolean = Object.is,
  ) {
    this.leaves = [{ starts: [0], values: [everywhere] }];
  }

  spans(from: number, to: number): Span<T>[] {
    const spans: Span<T>[] = [];
    if (from >= to) return spans;
    let [leafIndex, index] = this.locate(from);
    for (let reached = from; reached < to;) {
      const value = this.leaves[leafIndex]!.values[index]!;
      if (++index === this.leaves[leafIndex]!.starts.length) [leafIndex, index] = [leafIndex + 1, 0];
      const end = Math.min(to, this.leaves[leafIndex]?.starts[index] ?? Infinity);
      spans.push({ from: reached, to: end, value });
      reached = end;
    }
    return spans;
  }

  update(from: number, to: number, change: (value: T) => T): void {
    this.replace(this.spans(from, to).map((span) => ({ from: span.from, to: span.to, value: change(span.value) })));
  }

  /** The spans follow one another without a gap. */
  replace(spans: readonly Span<T>[]): void {
    if (spans.length === 0 || spans[0]!.from >= spans[0]!.to) return;
    const { from } = spans[0]!;
    const { to } = spans.at(-1)!;
    const [firstLeaf, firstIndex] = this.locate(from);
    const [lastLeaf, lastIndex] = this.locate(to);
    const head = this.leaves[firstLeaf]!;
    const tail = this.leaves[lastLeaf]!;
    const kept = head.starts[firstIndex] === from ? firstIndex : firstIndex + 1;
    const starts = head.starts.slice(0, kept);
    const values = head.values.slice(0, kept);
    const add = (start: number, value: T) => {
      if (values.length > 0 && this.same(values.at(-1)!, value)) return;
      starts.push(start);
      values.push(value);
    };
    for (const span of spans) add(span.from, span.value);
    if (to < Infinity) add(to, tail.values[lastIndex]!);
    for (let index = lastIndex + 1; index < tail.starts.length; index++) {
      starts.push(tail.starts[index]!);
      values.push(tail.values[index]!);
    }
    const leaves: Leaf<T>[] = [];
    if (starts.length <= 2 * LEAF_SIZE) leaves.push({ starts, values });
    else {
      for (let at = 0; at < starts.length; at += LEAF_SIZE) {
        leaves.push({ starts: starts.slice(at, at + LEAF_SIZE), values: values.slice(at, at + LEAF_SIZE) });
      }
    }
    this.leaves.splice(firstLeaf, lastLeaf - firstLeaf + 1, ...leaves);
  }

  private locate(offset: number): [number, number] {
    const leafIndex = lastAtMost(this.leaves.length, (index) => this.leaves[index]!.starts[0]!, offset);
    const { starts } = this.leaves[leafIndex]!;
    return [leafIndex, lastAtMost(starts.length, (index) => starts[index]!, offset)];
  }
}
