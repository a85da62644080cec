export function quantile(values: readonly number[], fraction: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const rank = (sorted.length - 1) * fraction;
  const below = sorted[Math.floor(rank)]!;
  return below + (sorted[Math.ceil(rank)]! - below) * (rank % 1);
}

/** A median over rounds, with the quartiles around it. */
export interface Estimate {
  readonly median: number;
  readonly low: number;
  readonly high: number;
}

export function estimate(values: readonly number[]): Estimate {
  return { median: quantile(values, 0.5), low: quantile(values, 0.25), high: quantile(values, 0.75) };
}

/** Divides round by round, so that a slow spell on the machine falls on both sides. */
export function pairedRatio(rates: readonly number[], baseline: readonly number[]): Estimate {
  return estimate(rates.map((rate, round) => rate / baseline[round]!));
}

const BUCKETS_PER_DOUBLING = 32;

/** Latencies from a nanosecond to 18 minutes, to about 1%, in fixed memory. */
export class Histogram {
  private readonly counts = new Float64Array(40 * BUCKETS_PER_DOUBLING);
  private total = 0;

  add(milliseconds: number): void {
    const bucket = Math.round(Math.log2(Math.max(1, milliseconds * 1e6)) * BUCKETS_PER_DOUBLING);
    this.counts[Math.min(bucket, this.counts.length - 1)]!++;
    this.total++;
  }

  microsecondsAt(fraction: number): number {
    let seen = 0;
    const bucket = this.counts.findIndex((count) => (seen += count) >= this.total * fraction);
    return 2 ** (bucket / BUCKETS_PER_DOUBLING) / 1000;
  }
}
