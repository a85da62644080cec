import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { dirPort } from '../../adapters/targets/dir-port.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { TargetKind } from './target.js';

interface Handle {
  readonly dir: string;
  readonly folder: string;
  readonly maxFileSize: number | undefined;
}

const REMOVE = "require('node:fs').rmSync(process.argv[1], { recursive: true, force: true })";

// A mount that has stopped answering blocks whoever touches it, so only child processes do.
export const dirTarget: TargetKind<{ readonly dir: string }, Handle> = {
  async prepare({ dir }, { maxFileSize, timeout }) {
    const folder = join(resolve(dir), `bdio-${randomBytes(6).toString('hex')}`);
    const cleanUp = () =>
      new Promise<void>((done) => {
        const child = execFile(process.execPath, ['-e', REMOVE, folder], () => done());
        const giveUp = () => {
          child.kill('SIGKILL');
          for (const stream of child.stdio) stream?.destroy();
          child.unref();
          done();
        };
        setTimeout(giveUp, Math.max(10_000, 2 * timeout)).unref();
      });
    return { handle: { dir, folder, maxFileSize }, cleanUp };
  },
  async load({ dir, folder, maxFileSize }) {
    const stats = statSync(dir, { throwIfNoEntry: false });
    if (!stats?.isDirectory())
      throw new UsageError(`--dir ${dir} ${stats === undefined ? 'does not exist' : 'is no folder'}`);
    return {
      ports: [{ port: await dirPort(dir, join(folder, String(process.pid)), maxFileSize), trustedMemory: true }],
    };
  },
};
