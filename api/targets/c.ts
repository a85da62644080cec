import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildDriver, type BuiltDriver } from '../../adapters/c/build.js';
import { hostDriver } from '../../adapters/c/c-port.js';
import { gcovCommand, readGcov } from '../../adapters/coverage/gcov.js';
import { fileCoverage } from './line-coverage.js';
import type { TargetKind } from './target.js';

export const cTarget: TargetKind<{ readonly files: readonly string[] }, BuiltDriver> = {
  async prepare({ files }, options) {
    const folder = mkdtempSync(join(tmpdir(), 'bdio-c-'));
    const cleanUp = async () => rmSync(folder, { recursive: true, force: true });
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
