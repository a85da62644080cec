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

/**
 * The ratio of the medians, so that it agrees with the rates and bars beside it. The quartiles are of the ratios round
 * by round, where a slow spell on the machine falls on both sides.
 */
export function speedRatio(rates: readonly number[], baseline: readonly number[]): Estimate {
  const paired = estimate(rates.map((rate, round) => rate / baseline[round]!));
  return { ...paired, median: quantile(rates, 0.5) / quantile(baseline, 0.5) };
}

/** With fewer, no count of wins is beyond chance. */
const FEWEST_TELLING_ROUNDS = 5;

/** The sign test: two equal contenders would end as unevenly as this in under one run of ten. */
export function isBeyondChance(wins: number, rounds: number): boolean {
  let chance = 0;
  let logOfTerm = -rounds * Math.LN2;
  for (let losses = 0; losses <= rounds - wins; losses++) {
    chance += 2 * Math.exp(logOfTerm);
    logOfTerm += Math.log((rounds - losses) / (losses + 1));
  }
  return chance < 0.1;
}

export interface Lead {
  readonly verdict: 'faster' | 'slower' | 'too wide a spread' | 'too few rounds';
  /** The rounds that went the same way as the medians. */
  readonly agreeingRounds: number;
}

export function leadOver(rates: readonly number[], baseline: readonly number[]): Lead {
  const gain = speedRatio(rates, baseline).median - 1;
  const agreeingRounds = rates.filter((rate, round) => (rate - baseline[round]!) * gain > 0).length;
  if (rates.length < FEWEST_TELLING_ROUNDS) return { verdict: 'too few rounds', agreeingRounds };
  if (!isBeyondChance(agreeingRounds, rates.length)) return { verdict: 'too wide a spread', agreeingRounds };
  return { verdict: gain > 0 ? 'faster' : 'slower', agreeingRounds };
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
