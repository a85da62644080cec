import { setImmediate as nextTurn } from 'node:timers/promises';
import { Player, Tally } from './player.js';
import type { BenchRow } from './results.js';
import { pathOf, type Rig, Teardown } from './rigs/rig.js';
import { estimate, Histogram, leadOver, speedRatio } from './statistics.js';
import type { Request, Workload } from './workload.js';

export interface Pace {
  /** For each contender, over all its rounds. For a finite workload it sets only the warm-up. */
  readonly milliseconds: number;
  readonly rounds: number;
  readonly clients: number;
}

/** One contender, and the workload that it runs. */
export interface Entry {
  readonly rig: Rig;
  readonly workload: Workload;
}

class Lane {
  readonly rounds: Tally[] = [];
  readonly latencies = new Histogram();
  readonly player: Player;
  private batches: Iterator<Request[]> | AsyncIterator<Request[]> | undefined;

  constructor(
    readonly entry: Entry,
    private readonly clients: number,
  ) {
    this.player = new Player(entry.rig, clients);
  }

  async takeTurn(milliseconds: number, latencies?: Histogram): Promise<Tally> {
    const { workload } = this.entry;
    const tally = new Tally();
    if (workload.finite || this.batches === undefined) {
      const batches = workload.batches(this.clients);
      this.batches = Symbol.iterator in batches ? batches[Symbol.iterator]() : batches[Symbol.asyncIterator]();
    }
    // Signals and progress lines get their chance between turns.
    await nextTurn();
    const deadline = workload.finite ? Infinity : performance.now() + milliseconds;
    do {
      const batch = await this.batches.next();
      if (batch.done) break;
      await this.player.play(batch.value, tally, latencies);
    } while (performance.now() < deadline);
    return tally;
  }

  /** One pass of a short trace would leave the engine's code uncompiled. */
  async warmUp(milliseconds: number): Promise<void> {
    const deadline = performance.now() + milliseconds;
    do await this.takeTurn(milliseconds);
    while (performance.now() < deadline);
  }

  get rates(): number[] {
    return this.rounds.map(({ calls, milliseconds }) => (calls / milliseconds) * 1000);
  }
}

function rowOf(lane: Lane, lanes: readonly Lane[]): BenchRow {
  const { rig } = lane.entry;
  const total = (field: keyof Tally, over = [lane]) =>
    over.flatMap(({ rounds }) => rounds).reduce((sum, tally) => sum + tally[field], 0);
  // One mean size for all who ran this workload, so that MB/s, ops/s and the ratios are in proportion.
  const alike = lanes.filter(({ entry }) => entry.workload === lane.entry.workload);
  const { median, low, high } = estimate(lane.rates);
  const baselines = lanes.filter(({ entry }) => entry.rig.contender === 'buffered');
  return {
    contender: rig.contender,
    peer: rig.peer,
    cache: rig.cache,
    cacheBytes: rig.cacheBytes,
    operationsPerSecond: median,
    megabytesPerSecond: (median * total('bytes', alike)) / total('calls', alike) / 1e6,
    rounds: lane.rates,
    spread: (high - low) / 2 / median,
    p50Microseconds: lane.latencies.microsecondsAt(0.5),
    p99Microseconds: lane.latencies.microsecondsAt(0.99),
    copiesPerByte: rig.bytesCopied ? total('bytesCopied') / Math.max(1, total('bytes')) : null,
    unalignedShare: total('unalignedTransfers') / Math.max(1, total('transfers')),
    bytesChecked: total('bytesChecked'),
    versusBuffered: Object.fromEntries(
      baselines.map((baseline) => [baseline.entry.rig.cache!, speedRatio(lane.rates, baseline.rates).median]),
    ),
    leads: Object.fromEntries(baselines.map(({ entry, rates }) => [entry.rig.cache!, leadOver(lane.rates, rates)])),
    paperRatio: null,
  };
}

/** A warm-up, then rounds in which each contender takes a turn, then one more in which each call is timed. */
export function compare(entries: readonly Entry[], pace: Pace): Promise<BenchRow[]> {
  return Teardown.around(async (teardown) => {
    const lanes = entries.map((entry) => new Lane(entry, pace.clients));
    for (const { entry, player } of lanes.filter((lane) => lane.entry.workload.data.level !== 'files')) {
      for (const file of entry.workload.data.fileSizes.keys()) {
        const fd = (player.descriptors[file] = await entry.rig.calls.open(pathOf(entry.rig.root, file), 'r+'));
        teardown.add(() => entry.rig.calls.close(fd));
      }
    }
    // Start each cache where a long run would bring it. BDR's reads add nothing to it.
    for (const { rig, workload } of entries) {
      if (rig.contender === 'buffered' || workload.writesEverywhere) await rig.fillCache?.();
    }
    const turnMilliseconds = pace.milliseconds / pace.rounds;
    for (const lane of lanes) await lane.warmUp(pace.milliseconds / 3);
    for (let round = 0; round < pace.rounds; round++) {
      const first = round % lanes.length;
      for (const lane of [...lanes.slice(first), ...lanes.slice(0, first)]) {
        lane.rounds.push(await lane.takeTurn(turnMilliseconds));
      }
    }
    for (const lane of lanes) await lane.takeTurn(pace.milliseconds / 5, lane.latencies);
    return lanes.map((lane) => rowOf(lane, lanes));
  });
}
