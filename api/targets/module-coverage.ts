import { realpathSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import { packagePath } from '../io/package-root.js';
import type { TargetKind } from './target.js';

/** The folder of the installed package that holds a file; nothing for a project's own file. */
const packageOf = (file: string): string | undefined => /^.*\/node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file)?.[0];

/** Adds `--coverage` to a kind of target that loads a module: its lines, and those that it imports from its project. */
export function withModuleCoverage<Source, Handle extends { readonly path: string }>(
  kind: TargetKind<Source, Handle>,
): TargetKind<Source, Handle & { readonly coverageFolder?: string }> {
  return {
    async prepare(source, options) {
      const prepared = await kind.prepare(source, options);
      if (!options.coverage || !isAbsolute(prepared.handle.path)) return prepared;
      const { readLineCounts } = await import('../../adapters/coverage/v8.js');
      const { fileCoverage } = await import('./line-coverage.js');
      const scratch = makeScratch('bdio-coverage-');
      const coverageFolder = realpathSync(scratch);
      return {
        ...prepared,
        handle: { ...prepared.handle, coverageFolder },
        coverage: async () => fileCoverage(await readLineCounts(coverageFolder)),
        async cleanUp() {
          removeScratch(scratch);
          await prepared.cleanUp?.();
        },
      };
    },

    async load(handle, announce) {
      if (handle.coverageFolder === undefined) return kind.load(handle, announce);
      const { countLines } = await import('../../adapters/coverage/v8.js');
      const owner = packageOf(realpathSync(handle.path));
      const isUsers = (file: string) => packageOf(file) === owner && !file.startsWith(packagePath('dist/'));
      const { takeReached, save } = await countLines(handle.coverageFolder, isUsers);
      const loaded = await kind.load(handle, announce);
      const ports = loaded.ports.map((subject) => ({ ...subject, takeReached }));
      return { ...loaded, ports, close: () => save().finally(() => loaded.close?.()) };
    },
  };
}
