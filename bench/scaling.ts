// Whether ten times the files, or the trace records, costs more for each call or much memory.
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { makeScratch, removeScratch } from '../adapters/scratch-folder.js';
import { compare, type Entry } from './compare.js';
import { checkMemory } from './memory.js';
import type { Field } from './contenders.js';
import type { BenchComparison, BenchTarget, Findings } from './results.js';
import { ramdiskDevice } from './rigs/devices.js';
import { EngineRigs } from './rigs/engine.js';
import { Teardown } from './rigs/rig.js';
import { Rng } from './rng.js';
import { estimate, speedRatio } from './statistics.js';
import { judged, onRamdisk } from './targets.js';
import { surveyTrace } from './traces/survey.js';
import type { Workload } from './workload.js';
import { fileserverPeakBytes, fileserverWorkload } from './workloads/fileserver.js';
import { traceWorkload } from './workloads/trace.js';

const RECORDS_PER_FILE = 100;
const TRACE_ROUNDS = 3;

/** 4 KiB requests on `pages` pages that are spread over 400 GB. */
async function madeUpTrace(folder: string, records: number, pages: number, seed: number): Promise<Workload> {
  const path = join(folder, `${records} records`);
  const rng = new Rng(seed);
  const stride = 8 * Math.floor(1e8 / pages);
  const line = () => `0,${rng.below(pages) * stride},4096,${rng.fraction() < 0.7 ? 'r' : 'w'},0.0\n`;
  const file = await open(path, 'wx');
  try {
    for (let left = records; left > 0; left -= 10_000) {
      await file.appendFile(Array.from({ length: Math.min(left, 10_000) }, line).join(''));
    }
  } finally {
    await file.close();
  }
  return traceWorkload(path, await surveyTrace(path), 'block');
}

/** `files` is the larger count. Memory is the peak of the whole process, so this wants a process to itself. */
export function scalingTargets(files: number, seed: number, field: Field): Promise<Findings> {
  checkMemory(1.1 * fileserverPeakBytes(files), 'use fewer --files');
  return Teardown.around(async (teardown) => {
    const comparisons: BenchComparison[] = [];
    const targets: BenchTarget[] = [];
    let dataBytes = 0;

    async function measure(work: string, small: Workload, large: Workload, rounds: number) {
      const entries: Entry[] = [];
      for (const [contender, workload] of [
        ['a tenth', small],
        ['bdio', large],
      ] as const) {
        const rig = await new EngineRigs(ramdiskDevice(), workload.data, teardown).make({ mode: 'bdio' });
        entries.push({ rig: { ...rig, contender }, workload });
      }
      const rows = await compare(entries, { ...field, rounds });
      // Appends have made the files longer.
      for (const { rig } of entries) dataBytes += rig.bytesStored!();
      comparisons.push(onRamdisk(large, rows));
      field.onComparison?.(comparisons.at(-1)!);
      const extraMegabytes = (process.resourceUsage().maxRSS * 1024 - dataBytes) / 1e6;
      const slowdown = speedRatio(rows[0]!.rounds, rows[1]!.rounds);
      targets.push(
        judged({ work, against: 'time per call of a tenth', unit: '×', bound: 'at most', target: 1.5 }, slowdown),
        judged(
          { work, against: 'memory beyond the data', unit: 'MB', bound: 'at most', target: 200 },
          estimate([extraMegabytes]),
        ),
      );
    }

    const folder = makeScratch('bdio-bench-');
    teardown.add(() => removeScratch(folder));
    const records = files * RECORDS_PER_FILE;
    const trace = (count: number) => madeUpTrace(folder, count, files, seed);
    await measure(
      `${records} trace records`,
      await trace(records / 10),
      await trace(records),
      Math.min(field.rounds, TRACE_ROUNDS),
    );
    await measure(
      `${files} files`,
      fileserverWorkload(Math.ceil(files / 10), seed),
      fileserverWorkload(files, seed),
      field.rounds,
    );
    return {
      comparisons,
      targets,
      notes: ["Memory is the whole process's peak, Node included, less the blocks that hold data at the end."],
    };
  });
}
