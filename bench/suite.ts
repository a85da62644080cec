import type { Mode } from '../spec/ports/stack.js';
import { compare, type Pace } from './compare.js';
import { checkMemory, collectGarbage, freeMemory } from './memory.js';
import type { BenchComparison, BenchRow, Findings } from './results.js';
import type { BenchDevice } from './rigs/devices.js';
import { cacheBytesOf, type CacheSize, type EngineChoice, EngineRigs } from './rigs/engine.js';
import { PEER_COUNT, peerRigs, type Skip } from './rigs/peers.js';
import { type Rig, Teardown } from './rigs/rig.js';
import type { DataSet, Workload } from './workload.js';

/** Who runs the workloads, and for how long. */
export interface Field extends Pace {
  readonly devices: readonly BenchDevice[];
  /** Default: buffered, direct, and the device's own byte mode. */
  readonly modes: readonly Mode[] | undefined;
  readonly caches: readonly CacheSize[];
  readonly peers: boolean;
  readonly onComparison?: ((comparison: BenchComparison) => void) | undefined;
}

const UNALIGNED: Skip = { contender: 'direct', reason: 'the requests are not whole sectors' };
const NO_BYTE_WRITE: Skip = { contender: 'bdio', reason: 'the device has no bdWrite' };
const NO_MEMORY: Skip = { contender: 'peers', reason: 'there is too little memory for their copies of the data' };

function choicesOf(modes: readonly Mode[], caches: readonly CacheSize[]): EngineChoice[] {
  return modes.flatMap((mode): EngineChoice[] =>
    mode === 'buffered' || mode === 'bdr' ? caches.map((cache) => ({ mode, cache })) : [{ mode }],
  );
}

function memoryFor(choices: readonly EngineChoice[], data: DataSet): number {
  const caches = choices.reduce((sum, { cache }) => sum + Math.min(data.peakBytes, cacheBytesOf(cache, data)), 0);
  return caches + data.peakBytes * (data.level === 'block' ? 1 : choices.length);
}

async function makeRigs(workloads: readonly Workload[], device: BenchDevice, field: Field, teardown: Teardown) {
  const { data } = workloads[0]!;
  const advice = 'use less data (--size, --files, --limit), a small --cache or fewer --modes';
  collectGarbage();
  checkMemory(data.peakBytes, advice);
  const engines = new EngineRigs(device, data, teardown);
  const byteMode = await engines.byteMode();
  const asked = field.modes ?? ['buffered', 'direct', byteMode];
  const skipped = asked.includes('bdio') && byteMode !== 'bdio' ? [NO_BYTE_WRITE] : [];
  const runs = (mode: Mode) =>
    mode === 'direct' ? workloads.some(({ aligned }) => aligned) : mode !== 'bdio' || byteMode === mode;
  const choices = choicesOf(asked.filter(runs), field.caches);
  checkMemory(memoryFor(choices, data), advice);

  const rigs: Rig[] = [];
  for (const choice of choices) rigs.push(await engines.make(choice));
  if (field.peers && device.volatile) {
    const fit = (PEER_COUNT + 1) * data.peakBytes < freeMemory();
    const peers = fit ? await peerRigs(data, teardown) : { rigs: [], skipped: [NO_MEMORY] };
    rigs.push(...peers.rigs);
    skipped.push(...peers.skipped);
  }
  collectGarbage();
  engines.startClocks();
  return { rigs, skipped, triesDirect: asked.includes('direct') };
}

/** The paper ran BDIO and O_DIRECT on a plain ramdisk and BDR on the SSD-backed one, all with a small cache. */
function paperRatioOf({ contender, cache }: BenchRow, { paper }: Workload, device: BenchDevice): number | null {
  const ratios: Record<string, number | undefined> = device.volatile
    ? { bdio: paper?.bdio, direct: paper?.direct }
    : { bdr: paper?.bdr };
  return cache === 'all' ? null : (ratios[contender] ?? null);
}

function runOn(workloads: readonly Workload[], device: BenchDevice, field: Field): Promise<BenchComparison[]> {
  return Teardown.around(async (teardown) => {
    const { rigs, skipped, triesDirect } = await makeRigs(workloads, device, field, teardown);
    const comparisons = [];
    for (const workload of workloads) {
      const able = rigs.filter((rig) => workload.aligned || rig.contender !== 'direct');
      const measured = await compare(
        able.map((rig) => ({ rig, workload })),
        field,
      );
      const rows = measured.map((row) => ({ ...row, paperRatio: paperRatioOf(row, workload, device) }));
      const comparison = {
        workload: workload.name,
        title: workload.title,
        device: device.label,
        simulated: device.simulated,
        dataBytes: workload.data.bytes,
        clients: able.every((rig) => rig.synchronous) ? 1 : field.clients,
        paperSection: rows.some((row) => row.paperRatio !== null) ? workload.paper?.section : undefined,
        mappedBytes: workload.mappedBytes,
        sweep: workload.sweep,
        rows,
        skipped: triesDirect && !workload.aligned ? [UNALIGNED, ...skipped] : skipped,
      };
      field.onComparison?.(comparison);
      comparisons.push(comparison);
    }
    return comparisons;
  });
}

/** Runs each workload on each device. Only one data set on one device is in memory at a time. */
export async function runSuite(workloads: readonly Workload[], field: Field): Promise<Findings> {
  const comparisons = [];
  for (const device of field.devices) {
    for (const data of new Set(workloads.map((workload) => workload.data))) {
      comparisons.push(
        ...(await runOn(
          workloads.filter((workload) => workload.data === data),
          device,
          field,
        )),
      );
    }
  }
  const notes = [...workloads, ...field.devices].flatMap((each) => each.notes ?? []);
  return { comparisons, notes: [...new Set(notes)] };
}
