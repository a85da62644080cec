import { spawn } from 'node:child_process';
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

/** It prints a dot before each call, so that slow can be told from stuck. */
const REMOVE = `
  const fs = require('node:fs');
  const attempt = (call, path) => { fs.writeSync(1, '.'); try { return fs[call](path) ?? true; } catch {} };
  const remove = (path) => {
    if (attempt('unlinkSync', path)) return;
    for (const name of attempt('readdirSync', path) ?? []) remove(path + '/' + name);
    attempt('rmdirSync', path);
  };
  remove(process.argv[1]);`;
const START_MS = 30_000;
const HURRIED_MS = 1000;

/** Gives up once one call has taken `patienceMs`. */
function removeFolder(folder: string, patienceMs: number): Promise<void> {
  return new Promise((done) => {
    const child = spawn(process.execPath, ['-e', REMOVE, folder], { stdio: ['ignore', 'pipe', 'ignore'] });
    const end = () => {
      clearTimeout(timer);
      child.kill('SIGKILL');
      child.stdout?.destroy();
      child.unref();
      done();
    };
    let timer = setTimeout(end, START_MS);
    child.on('exit', end).on('error', end);
    child.stdout?.on('data', () => {
      clearTimeout(timer);
      timer = setTimeout(end, patienceMs);
    });
  });
}

// A mount that has stopped answering blocks whoever touches it, so only child processes do.
export const dirTarget: TargetKind<{ readonly dir: string }, Handle> = {
  async prepare({ dir }, { maxFileSize, timeout }) {
    const folder = join(resolve(dir), `bdio-${randomBytes(6).toString('hex')}`);
    const cleanUp = (hurried = false) => removeFolder(folder, hurried ? HURRIED_MS : Math.max(10_000, 2 * timeout));
    return { handle: { dir, folder, maxFileSize }, cleanUp };
  },
  async load({ dir, folder, maxFileSize }, announce) {
    announce?.(`stat of ${dir}`);
    const stats = statSync(dir, { throwIfNoEntry: false });
    if (!stats?.isDirectory())
      throw new UsageError(`--dir ${dir} ${stats === undefined ? 'does not exist' : 'is no folder'}`);
    return {
      ports: [
        { port: await dirPort(dir, join(folder, String(process.pid)), maxFileSize, announce), trustedMemory: true },
      ],
    };
  },
};
