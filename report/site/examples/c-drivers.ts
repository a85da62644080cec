import type { Step } from '../../../properties/program.js';
import type { ComparedRuns } from '../facts.js';
import type { RuleId } from '../../../spec/rules/catalogue.js';
import type { Workbench } from '../workbench.js';
import { compareRuns, type ExampleRunner, type Examples } from './compare.js';
import { bdRead, bdWrite } from './devices.js';

// These need a C compiler, and the pages must not. So their runs are recorded, and a test runs them again.

export const RECORDING = 'docs/spec/c-runs.json';
const DRIVER = 'examples/c/ramdisk.c';
const CAPACITY = 1024;

/** Each is one edit of the example driver. */
const SLIPS = {
  'C-MEMORY-SAFE': {
    slip: 'The driver allocates one byte too few.',
    edit: ['vzalloc(capacity)', 'vzalloc(capacity - 1)'],
    steps: [bdWrite(0, 1), bdWrite(CAPACITY - 1, 1, 2)],
  },
  'C-NO-LEAK': {
    slip: 'destroy frees the structure and not the array.',
    edit: ['vfree(disk->ram);', ''],
    steps: [bdWrite(0, 1)],
  },
  'C-ATOMIC-CONTEXT': {
    slip: 'The driver guards its array with a spinlock.',
    edit: [
      'copied = copy_to_iter(disk->ram + pos, len, iter);',
      'static DEFINE_SPINLOCK(lock); spin_lock(&lock); copied = copy_to_iter(disk->ram + pos, len, iter); spin_unlock(&lock);',
    ],
    steps: [bdRead(0, 1)],
  },
} satisfies Partial<Record<RuleId, { slip: string; edit: [string, string]; steps: Step[] }>>;

type DriverRule = keyof typeof SLIPS;
export type Recording = Record<DriverRule, ComparedRuns>;

/** Compiles the example driver, right and with each slip, and runs the examples on it. */
export function recordDriverRuns(bench: Workbench): Promise<Recording> {
  const source = bench.readFile(DRIVER);
  return bench.withDriver(source, async (right) => {
    const runs: Partial<Recording> = {};
    for (const rule of Object.keys(SLIPS) as DriverRule[]) {
      const { slip, edit, steps } = SLIPS[rule];
      const program = { kind: 'device', setup: { capacity: CAPACITY }, steps } as const;
      const run = await bench.withDriver(source.replace(...edit), (wrong) =>
        compareRuns(rule, bench, slip, program, right, wrong),
      );
      runs[rule] = { ...run, kind: 'recorded', message: run.message.replace(/\S*bdio-example-\w+\//g, '') };
    }
    return runs as Recording;
  });
}

const recorded: ExampleRunner = async (rule, bench) =>
  (JSON.parse(bench.readFile(RECORDING)) as { runs: Recording }).runs[rule as DriverRule];

export const driverExamples = {
  'C-MEMORY-SAFE': recorded,
  'C-NO-LEAK': recorded,
  'C-ATOMIC-CONTEXT': recorded,
} satisfies Examples;
