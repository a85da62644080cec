import { buildDriver, type BuiltDriver } from '../../adapters/c/build.js';
import { hostDriver } from '../../adapters/c/c-port.js';
import { dataRaceWarnings } from '../../adapters/c/race-log.js';
import { gcovCommand, readGcov } from '../../adapters/coverage/gcov.js';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import { fileCoverage } from './line-coverage.js';
import type { TargetKind } from './target.js';

const BUILD_BYTES = 16 * 2 ** 20;

export const cTarget: TargetKind<{ readonly files: readonly string[] }, BuiltDriver> = {
  async prepare({ files }, options) {
    const folder = makeScratch('bdio-c-', BUILD_BYTES);
    const cleanUp = async () => removeScratch(folder);
    try {
      const handle = await buildDriver(files, folder, options);
      const gcov = options.coverage ? await gcovCommand() : undefined;
      return {
        handle,
        cleanUp,
        lateWarnings: () => dataRaceWarnings(folder),
        ...(gcov && { coverage: async () => fileCoverage(readGcov(gcov, folder)) }),
      };
    } catch (error) {
      await cleanUp();
      throw error;
    }
  },

  async load(built) {
    const { port, close } = hostDriver(built);
    const { methods } = built.description;
    const isPartlyTraced = built.traced.args[0] === 'partly-traced';
    const unseenRaces = [
      'races that need a missing memory barrier',
      ...(isPartlyTraced ? ['races between the plain accesses of code that came compiled'] : []),
    ];
    const untested = methods.includes('bdRead') ? [] : [`${port.name}: bdRead`];
    return { ports: [{ port, methods, tracesAccesses: true, unseenRaces }], warnings: built.warnings, untested, close };
  },
};
