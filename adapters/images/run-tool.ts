import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { errnoOf } from '../../spec/ports/errors.js';
import { Refusal } from './file-layout.js';

const TIMEOUT_MS = 120_000;
const PACKAGES = { debugfs: 'e2fsprogs', xfs_db: 'xfsprogs', xfs_logprint: 'xfsprogs' } as const;

/**
 * Runs a file system's own tool on the open image, so that no name needs quoting or can be swapped meanwhile. Its
 * output comes one byte to a character, as file names are bytes.
 */
export async function runTool(
  tool: keyof typeof PACKAGES,
  args: readonly string[],
  fd: number,
): Promise<{ output: string; complaints: string }> {
  const child = spawn(tool, [...args, '/dev/fd/3'], {
    stdio: ['ignore', 'pipe', 'pipe', fd],
    env: { PATH: [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter), LC_ALL: 'C', DEBUGFS_PAGER: '__none__' },
    timeout: TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  const [stdout, stderr, [status]] = await Promise.all([
    buffer(child.stdout!),
    buffer(child.stderr!),
    once(child, 'close') as Promise<[number | null]>,
  ]).catch((error: unknown) => {
    throw errnoOf(error) === 'ENOENT' ? new Refusal(`${tool} is needed: install ${PACKAGES[tool]}`) : error;
  });
  const complaints = stderr
    .toString()
    .replace(/^debugfs \d.*\n/, '')
    .trim()
    .slice(0, 500);
  if (status !== 0) throw new Refusal(`${tool} could not read it: ${complaints || 'it gave no reason'}`);
  return { output: stdout.toString('latin1'), complaints };
}
