// The speeds that the engine is held to, each as a ratio within one run.
import { compare } from './compare.js';
import type { Field } from './contenders.js';
import { checkMemory } from './memory.js';
import type { BenchComparison, BenchRow, BenchTarget, Findings } from './results.js';
import { ramdiskDevice } from './rigs/devices.js';
import { capacityFor, EngineRigs } from './rigs/engine.js';
import { peerRigs } from './rigs/peers.js';
import { Teardown } from './rigs/rig.js';
import { type Estimate, speedRatio } from './statistics.js';
import { oneFile, type Workload } from './workload.js';
import { randomWorkload, sequentialWorkload } from './workloads/transfers.js';

const EXTENTS = 100_000;
const BLOCK_BYTES = 4096;

export function judged(aim: Omit<BenchTarget, 'measured' | 'met'>, measured: Estimate | null): BenchTarget {
  const meets = (value: number) => (aim.bound === 'at least' ? value >= aim.target : value <= aim.target);
  return { ...aim, measured, met: measured && meets(measured.median) };
}

export function onRamdisk({ name, title, data }: Workload, rows: readonly BenchRow[]): BenchComparison {
  return {
    workload: name,
    title,
    device: 'ramdisk',
    simulated: false,
    dataBytes: data.bytes,
    clients: 1,
    rows,
    skipped: [],
  };
}

export function speedTargets(fileBytes: number, seed: number, field: Field): Promise<Findings> {
  checkMemory(7 * fileBytes, 'use a smaller --size');
  return Teardown.around(async (teardown) => {
    const data = oneFile('file', fileBytes);
    const engines = new EngineRigs(ramdiskDevice(), data, teardown);
    const whole = await engines.make({ mode: 'bdio' });
    const peers = await peerRigs(data, teardown);
    const comparisons: BenchComparison[] = [];
    const targets: BenchTarget[] = [];

    /** The first rig is the one that is judged. */
    async function measure(workload: Workload, floors: Record<string, number>, rigs = [whole, ...peers.rigs]) {
      const rows = await compare(
        rigs.map((rig) => ({ rig, workload })),
        field,
      );
      comparisons.push(onRamdisk(workload, rows));
      field.onComparison?.(comparisons.at(-1)!);
      for (const [against, target] of Object.entries(floors)) {
        const other = rows.find(({ contender }) => contender === against);
        const aim = {
          work: workload.title.replace(', file level', ''),
          against,
          unit: '×',
          bound: 'at least',
          target,
        } as const;
        targets.push(judged(aim, other ? speedRatio(rows[0]!.rounds, other.rounds) : null));
      }
    }

    const pageReads = randomWorkload(data, 'read', 4096, true, seed);
    await measure(pageReads, { 'bare copy': 0.85, memfs: 1.05, tmpfs: 1.6 });
    await measure(randomWorkload(data, 'read', 64, false, seed), { tmpfs: 1.8 });
    await measure(sequentialWorkload(data, 'read', 2 ** 20), { 'bare copy': 0.9 });
    await measure(randomWorkload(data, 'write', 4096, true, seed), { memfs: 1.5, tmpfs: 2 });

    const blocks = Math.ceil(fileBytes / BLOCK_BYTES);
    const maxExtentBlocks = Math.max(1, Math.floor(blocks / EXTENTS));
    const fragmented = await engines.make({ mode: 'bdio' }, { maxExtentBlocks, capacity: 2 * capacityFor(data) });
    const title = `4 KiB random read in ${Math.ceil(blocks / maxExtentBlocks)} extents`;
    const pair = [
      { ...fragmented, contender: 'many extents' },
      { ...whole, contender: 'one extent' },
    ];
    await measure({ ...pageReads, title }, { 'one extent': 0.6 }, pair);

    const notes = peers.skipped.map(({ contender, reason }) => `${contender} was not measured: ${reason}.`);
    return { comparisons, targets, notes };
  });
}
