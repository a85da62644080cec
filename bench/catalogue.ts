// What `bdio bench NAME` runs. A new benchmark is one entry in BENCHMARKS.
import { stat } from 'node:fs/promises';
import { UsageError } from '../spec/ports/errors.js';
import type { Field } from './contenders.js';
import type { Findings } from './results.js';
import { scalingTargets } from './scaling.js';
import { speedTargets } from './targets.js';
import type { TraceOptions } from './traces/record.js';
import { surveyTrace } from './traces/survey.js';
import { oneFile, type Workload } from './workload.js';
import { desktopWorkloads } from './workloads/desktop.js';
import { fileserverWorkload, MEAN_FILE_BYTES, MIN_FILES } from './workloads/fileserver.js';
import { traceWorkload } from './workloads/trace.js';
import { type Direction, randomWorkload, sequentialWorkload } from './workloads/transfers.js';

export const LEVELS = ['block', 'file'] as const;
export type Level = (typeof LEVELS)[number];

/** The options, checked. What is `undefined` is for each benchmark to choose. */
export interface Plan extends Omit<Field, 'milliseconds' | 'rounds'>, TraceOptions {
  /** In the engine, or in a kernel. */
  readonly runSuite: (workloads: readonly Workload[], field: Field) => Promise<Findings>;
  /** The most data that a workload takes unasked. */
  readonly room: number;
  readonly seed: number;
  readonly milliseconds: number | undefined;
  readonly rounds: number | undefined;
  readonly dataBytes: number | undefined;
  readonly requestSizes: readonly number[] | undefined;
  readonly level: Level | undefined;
  readonly files: number | undefined;
  readonly file: string | undefined;
  readonly limit: number | undefined;
}

export interface Benchmark {
  readonly summary: string;
  /** It is given a file or folder after its name. */
  readonly takesFile?: boolean;
  /** It chooses its own device, mode and cache. */
  readonly fixedField?: boolean;
  run(plan: Plan): Promise<Findings>;
}

const KIB = 1024;
const MIB = 2 ** 20;
// Reads come first: checking is quickest while the data is all from one write.
const DIRECTIONS: readonly Direction[] = ['read', 'write'];

function fieldOf(plan: Plan, milliseconds: number, rounds = 7): Field {
  return { ...plan, milliseconds: plan.milliseconds ?? milliseconds, rounds: plan.rounds ?? rounds };
}

const dataOf = (plan: Plan, level: Level) => oneFile(level, plan.dataBytes ?? Math.min(256 * MIB, plan.room));
const dataSetsOf = (plan: Plan) => (plan.level ? [plan.level] : LEVELS).map((level) => dataOf(plan, level));

/** By default 2,500 files, which is about the paper's smallest set. */
function fileserverOf(plan: Plan, files = 2500): Workload {
  const fitting = Math.max(MIN_FILES, Math.floor(plan.room / MEAN_FILE_BYTES));
  return fileserverWorkload(plan.files ?? Math.min(files, fitting), plan.seed);
}

function headline(plan: Plan): Workload[] {
  const block = dataOf(plan, 'block');
  const file = dataOf(plan, 'file');
  return [
    ...DIRECTIONS.map((call) => randomWorkload(block, call, 4 * KIB, true, plan.seed)),
    desktopWorkloads(block, plan.seed)[0]!,
    randomWorkload(file, 'read', 64, false, plan.seed),
    sequentialWorkload(file, 'read', Math.min(MIB, file.bytes)),
    fileserverOf(plan, 1000),
  ];
}

function sweep(
  plan: Plan,
  sizes: number[],
  make: (data: Workload['data'], call: Direction, size: number) => Workload[],
) {
  return dataSetsOf(plan).flatMap((data) => {
    const fitting = plan.requestSizes ?? sizes.filter((size) => size <= data.bytes);
    return DIRECTIONS.flatMap((call) => fitting.flatMap((size) => make(data, call, size)));
  });
}

async function trace(plan: Plan): Promise<Findings> {
  const path = plan.file!;
  const stats = await stat(path).catch(() => undefined);
  if (stats !== undefined && !stats.isFile() && !stats.isDirectory()) {
    throw new UsageError(`a replay reads its trace several times, and ${path} is not a regular file: save it to one`);
  }
  const survey = await surveyTrace(path, plan);
  const level = plan.level ?? (survey.summary.format === 'strace' ? 'file' : 'block');
  const workload = await traceWorkload(path, survey, level, plan.limit);
  const requests = Math.min(plan.limit ?? Infinity, survey.summary.reads + survey.summary.writes);
  const rounds = requests > 1_000_000 ? 2 : requests > 50_000 ? 5 : 15;
  return { trace: survey.summary, ...(await plan.runSuite([workload], fieldOf(plan, 300, rounds))) };
}

export const BENCHMARKS: Readonly<Record<string, Benchmark>> = {
  headline: {
    summary: 'one case of each workload (the default)',
    run: (plan) => plan.runSuite(headline(plan), fieldOf(plan, 150)),
  },
  random: {
    summary: 'reads and writes of 64 B to 1 MiB, aligned and not',
    run(plan) {
      const both = sweep(plan, [64, 512, 4 * KIB, 64 * KIB, MIB], (data, call, size) =>
        [true, false].map((aligned) => randomWorkload(data, call, size, aligned, plan.seed)),
      );
      return plan.runSuite(both, fieldOf(plan, 50, 5));
    },
  },
  sequential: {
    summary: 'reads and writes from start to end',
    run(plan) {
      const workloads = sweep(plan, [512, 4 * KIB, 64 * KIB, MIB], (...args) => [sequentialWorkload(...args)]);
      return plan.runSuite(workloads, fieldOf(plan, 100));
    },
  },
  trace: {
    summary: 'replay FILE: strace, blkparse or fio output, or a table of requests',
    takesFile: true,
    run: trace,
  },
  desktop: {
    summary: "synthetic, from the paper's daily totals",
    run: (plan) => plan.runSuite(desktopWorkloads(dataOf(plan, plan.level ?? 'block'), plan.seed), fieldOf(plan, 400)),
  },
  fileserver: {
    summary: "Filebench's file server",
    run: (plan) => plan.runSuite([fileserverOf(plan)], fieldOf(plan, 700)),
  },
  targets: {
    summary: "the engine's speed targets, against a bare copy, memfs and tmpfs",
    fixedField: true,
    run: (plan) => speedTargets(plan.dataBytes ?? 1024 * MIB, plan.seed, fieldOf(plan, 600, 301)),
  },
  scaling: {
    summary: 'time per call and memory with ten times the files and trace records',
    fixedField: true,
    run(plan) {
      if ((plan.files ?? Infinity) < 10 * MIN_FILES)
        throw new UsageError(`scaling needs at least ${10 * MIN_FILES} files`);
      return scalingTargets(plan.files ?? 10_000, plan.seed, fieldOf(plan, 1500, 15));
    },
  },
};
