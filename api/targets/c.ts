import { buildDriver, type BuiltDriver } from '../../adapters/c/build.js';
import { hostDriver } from '../../adapters/c/c-port.js';
import { gcovCommand, readGcov } from '../../adapters/coverage/gcov.js';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import { fileCoverage } from './line-coverage.js';
import type { TargetKind } from './target.js';

const BUILD_BYTES = 4 * 2 ** 20;

export const cTarget: TargetKind<{ readonly files: readonly string[] }, BuiltDriver> = {
  async prepare({ files }, options) {
    const folder = makeScratch('bdio-c-', BUILD_BYTES);
    const cleanUp = async () => removeScratch(folder);
    try {
      const handle = await buildDriver(files, folder, options);
      const gcov = options.coverage ? gcovCommand() : undefined;
      return { handle, cleanUp, ...(gcov && { coverage: async () => fileCoverage(readGcov(gcov, folder)) }) };
    } catch (error) {
      await cleanUp();
      throw error;
    }
  },

  async load(built) {
    const { port, close } = hostDriver(built);
    const subject = { port, methods: built.description.methods };
    return { ports: [subject], warnings: built.warnings, close };
  },
};
