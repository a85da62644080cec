import { compare } from './compare.js';
import { comparisonOf, contendersOf, type Field } from './contenders.js';
import { checkMemory, collectGarbage, freeMemory } from './memory.js';
import type { BenchComparison, Findings } from './results.js';
import type { BenchDevice } from './rigs/devices.js';
import { cacheBytesOf, type EngineChoice, EngineRigs } from './rigs/engine.js';
import { PEER_COUNT, peerRigs, type Skip } from './rigs/peers.js';
import { type Rig, Teardown } from './rigs/rig.js';
import type { DataSet, Workload } from './workload.js';

const NO_MEMORY: Skip = { contender: 'peers', reason: 'there is too little memory for their copies of the data' };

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
  const someAreAligned = workloads.some(({ aligned }) => aligned);
  const contenders = contendersOf(field, await engines.byteMode(), someAreAligned);
  const { choices } = contenders;
  const skipped = [...contenders.skipped];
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
  return { rigs, contenders: { ...contenders, skipped } };
}

function runOn(workloads: readonly Workload[], device: BenchDevice, field: Field): Promise<BenchComparison[]> {
  return Teardown.around(async (teardown) => {
    const { rigs, contenders } = await makeRigs(workloads, device, field, teardown);
    const comparisons = [];
    for (const workload of workloads) {
      const able = rigs.filter((rig) => workload.aligned || rig.contender !== 'direct');
      const measured = await compare(
        able.map((rig) => ({ rig, workload })),
        field,
      );
      const clients = able.every((rig) => rig.synchronous) ? 1 : field.clients;
      const comparison = { ...comparisonOf(workload, device, measured, contenders), clients };
      field.onComparison?.(comparison);
      comparisons.push(comparison);
    }
    return comparisons;
  });
}

/** Runs each workload on each device. Only one data set on one device is in memory at a time. */
export async function runInEngine(
  workloads: readonly Workload[],
  field: Field,
  devices: readonly BenchDevice[],
): Promise<Findings> {
  const comparisons = [];
  for (const device of devices) {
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
  const notes = [...workloads, ...devices].flatMap((each) => each.notes ?? []);
  return { comparisons, notes: [...new Set(notes)] };
}
