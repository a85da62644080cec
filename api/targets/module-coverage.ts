import { existsSync, mkdtempSync, realpathSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TRANSPILED_FOLDER_VARIABLE } from '../../adapters/coverage/transpiled.js';
import { readV8Coverage } from '../../adapters/coverage/v8.js';
import { packagePath } from '../package-root.js';
import type { PreparedTarget } from './target.js';

/** The folder of the installed package that holds a file; nothing for a project's own file. */
function packageOf(file: string): string | undefined {
  return /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0];
}

/** Takes the line coverage of a module and of what it imports from its own project or package. */
export function moduleCoverage(
  modulePath: string,
): Pick<PreparedTarget<unknown>, 'workerEnv' | 'coverage' | 'cleanUp'> {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'bdio-coverage-')));
  const owner = packageOf(existsSync(modulePath) ? realpathSync(modulePath) : modulePath);
  const ours = packagePath('dist/');
  return {
    workerEnv: { NODE_V8_COVERAGE: folder, [TRANSPILED_FOLDER_VARIABLE]: folder },
    coverage: () => readV8Coverage(folder, (file) => packageOf(file) === owner && !file.startsWith(ours)),
    cleanUp: () => rm(folder, { recursive: true, force: true }),
  };
}
