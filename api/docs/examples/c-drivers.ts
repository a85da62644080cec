import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeScratch, removeScratch } from '../../../adapters/scratch-folder.js';
import type { Step } from '../../../properties/program.js';
import type { Subject } from '../../../properties/subject.js';
import type { ComparedRuns } from '../../../report/site/facts.js';
import type { RuleId } from '../../../spec/rules/catalogue.js';
import { packagePath } from '../../io/package-root.js';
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

async function withDriver<T>(source: string, use: (subject: Subject) => Promise<T>): Promise<T> {
  const { cTarget } = await import('../../targets/c.js');
  const folder = makeScratch('bdio-example-');
  const file = join(folder, 'ramdisk.c');
  writeFileSync(file, source);
  try {
    const prepared = await cTarget.prepare({ files: [file] }, { timeout: 60_000 });
    const loaded = await cTarget.load(prepared.handle);
    return await use(loaded.ports[0]!).finally(async () => {
      await loaded.close?.();
      await prepared.cleanUp?.();
    });
  } finally {
    removeScratch(folder);
  }
}

/** Compiles the example driver, right and with each slip, and runs the examples on it. */
export function recordDriverRuns(): Promise<Recording> {
  const source = readFileSync(packagePath(DRIVER), 'utf8');
  return withDriver(source, async (right) => {
    const runs: Partial<Recording> = {};
    for (const rule of Object.keys(SLIPS) as DriverRule[]) {
      const { slip, edit, steps } = SLIPS[rule];
      const program = { kind: 'device', setup: { capacity: CAPACITY }, steps } as const;
      const run = await withDriver(source.replace(...edit), (wrong) => compareRuns(rule, slip, program, right, wrong));
      runs[rule] = { ...run, kind: 'recorded', message: run.message.replace(/\S*bdio-example-\w+\//g, '') };
    }
    return runs as Recording;
  });
}

const recorded: ExampleRunner = async (rule) =>
  (JSON.parse(readFileSync(packagePath(RECORDING), 'utf8')) as { runs: Recording }).runs[rule as DriverRule];

export const driverExamples = {
  'C-MEMORY-SAFE': recorded,
  'C-NO-LEAK': recorded,
  'C-ATOMIC-CONTEXT': recorded,
} satisfies Examples;
