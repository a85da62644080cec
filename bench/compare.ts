import { setImmediate as nextTurn } from 'node:timers/promises';
import { Player, Tally } from './player.js';
import type { BenchRow } from './results.js';
import { pathOf, type Rig, Teardown } from './rigs/rig.js';
import { rowsOf } from './rows.js';
import { Histogram } from './statistics.js';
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
    return rowsOf(lanes);
  });
}
