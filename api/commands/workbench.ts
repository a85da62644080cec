import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ramdisk } from '../../adapters/devices/ramdisk.js';
import { ssdRamdisk } from '../../adapters/devices/ssd-ramdisk.js';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import { tellStory } from '../../properties/explore/story.js';
import { checkHistory } from '../../properties/history/check.js';
import { runProgram } from '../../properties/run/run-program.js';
import { showRun } from '../../properties/show.js';
import { type Subject, traitsOf } from '../../properties/subject.js';
import { PROPERTIES } from '../../properties/suites.js';
import { BufferIter } from '../../reference/buffer-iter.js';
import type { FileEngine } from '../../reference/file-engine.js';
import type { DataFile } from '../../reference/io/data-file.js';
import { volumePort } from '../../reference/files-port.js';
import { createMapping } from '../../reference/fs/extents.js';
import { productionEnv } from '../../reference/production-env.js';
import { createStack } from '../../reference/stack.js';
import type { Workbench } from '../../report/site/workbench.js';
import type { Stack } from '../../spec/ports/stack.js';
import { packagePath } from '../io/package-root.js';
import { explore } from './explore.js';

async function withDriver<T>(source: string, use: (subject: Subject) => Promise<T>): Promise<T> {
  const { cTarget } = await import('../targets/c.js');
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

/** The engine's hot path has no hook for this, so the file's own table of pages is tapped. */
function watchLookups(stack: Stack, fd: number, seen: (page: number, isHit: boolean) => void): void {
  const pages = (stack as Stack & FileEngine<DataFile>)['descriptors'].get(fd).file.pages!;
  const get = pages.get.bind(pages);
  pages.get = (index) => {
    const page = get(index);
    seen(index, page !== undefined);
    return page;
  };
  pages.has = (index) => pages.get(index) !== undefined;
}

export const workbench: Workbench = {
  properties: PROPERTIES.map(({ id, summary, rules }) => ({ id, summary, rules })),
  engine: {
    ramdisk,
    ssdRamdisk,
    volume: () => volumePort('volume', { device: ramdisk(), mode: 'bdr' }),
    createStack,
    watchLookups,
    createMapping,
    environment: productionEnv,
    memory: (bytes) => new BufferIter().over(bytes),
  },
  async run(subject, program, timeout) {
    const options = { level: 'regular', profile: 'linux', timeout, detailed: true } as const;
    const execution = await runProgram(subject, traitsOf(subject, ['flush']), program, options);
    return { execution, shown: showRun(program, execution) };
  },
  violationIn(history, level) {
    const verdict = checkHistory(history, { level });
    return verdict.verdict === 'fail' ? verdict.violation : undefined;
  },
  explore,
  tell: (model, turns) => tellStory(model, { start: 0, turns }),
  withDriver,
  readFile: (path) => readFileSync(packagePath(path), 'utf8'),
};
