import type { Tally } from './player.js';
import type { BenchRow } from './results.js';
import type { Rig } from './rigs/rig.js';
import { estimate, type Histogram, leadOver, speedRatio } from './statistics.js';
import type { Workload } from './workload.js';

/** One contender's turns. */
export interface Measured {
  readonly entry: {
    readonly rig: Pick<Rig, 'contender' | 'peer' | 'cache' | 'cacheBytes' | 'bytesCopied'>;
    readonly workload: Workload;
  };
  readonly rounds: readonly Tally[];
  readonly latencies: Histogram;
}

const ratesOf = ({ rounds }: Measured) => rounds.map(({ calls, milliseconds }) => (calls / milliseconds) * 1000);

function rowOf(lane: Measured, lanes: readonly Measured[]): BenchRow {
  const { rig } = lane.entry;
  const rates = ratesOf(lane);
  const total = (field: Exclude<keyof Tally, 'count'>, over = [lane]) =>
    over.flatMap(({ rounds }) => rounds).reduce((sum, tally) => sum + tally[field], 0);
  // One mean size for all who ran this workload, so that MB/s, ops/s and the ratios are in proportion.
  const alike = lanes.filter(({ entry }) => entry.workload === lane.entry.workload);
  const { median, low, high } = estimate(rates);
  const baselines = lanes.filter(({ entry }) => entry.rig.contender === 'buffered');
  return {
    contender: rig.contender,
    peer: rig.peer,
    cache: rig.cache,
    cacheBytes: rig.cacheBytes,
    operationsPerSecond: median,
    megabytesPerSecond: (median * total('bytes', alike)) / total('calls', alike) / 1e6,
    rounds: rates,
    spread: (high - low) / 2 / median,
    p50Microseconds: lane.latencies.microsecondsAt(0.5),
    p99Microseconds: lane.latencies.microsecondsAt(0.99),
    copiesPerByte: rig.bytesCopied ? total('bytesCopied') / Math.max(1, total('bytes')) : null,
    unalignedShare: total('unalignedTransfers') / Math.max(1, total('transfers')),
    bytesChecked: total('bytesChecked'),
    versusBuffered: Object.fromEntries(
      baselines.map((baseline) => [baseline.entry.rig.cache!, speedRatio(rates, ratesOf(baseline)).median]),
    ),
    leads: Object.fromEntries(
      baselines.map((baseline) => [baseline.entry.rig.cache!, leadOver(rates, ratesOf(baseline))]),
    ),
    paperRatio: null,
  };
}

export const rowsOf = (lanes: readonly Measured[]): BenchRow[] => lanes.map((lane) => rowOf(lane, lanes));
