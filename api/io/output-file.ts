import { randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';

/** Node's own `recursive` never returns for a path under /proc. */
function makeFolders(folder: string): void {
  if (existsSync(folder)) return;
  makeFolders(dirname(folder));
  try {
    mkdirSync(folder);
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
  }
}

function writing(path: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    throw new UsageError(`cannot write ${path}: ${messageOf(error)}`);
  }
}

/** So that a full disk does not cost the earlier report, which may be a list of known failures. False if it cannot. */
function replace(path: string, contents: string | Uint8Array): boolean {
  const earlier = lstatSync(path, { throwIfNoEntry: false });
  if (!earlier?.isFile() || earlier.nlink > 1 || earlier.uid !== process.geteuid?.()) return false;
  accessSync(path, constants.W_OK);
  const draft = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(draft, contents, { mode: earlier.mode, flag: 'wx' });
    renameSync(draft, path);
    return true;
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST' && existsSync(draft)) rmSync(draft);
    if (['ENOSPC', 'EDQUOT', 'EFBIG', 'EIO'].includes(errnoOf(error) ?? '')) throw error;
    return false;
  }
}

/** Writes a file that the user asked for, making its folder. */
export function writeOutputFile(path: string, contents: string | Uint8Array): void {
  writing(path, () => {
    makeFolders(dirname(path));
    if (!replace(path, contents)) writeFileSync(path, contents);
  });
}

/** Fails now if `writeOutputFile` is bound to, and leaves all as it was. */
export function checkOutputFile(path: string): void {
  writing(path, () => {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory()) throw new Error('it is a folder');
    // Opening a pipe would end its reader's input.
    if (found !== undefined) return accessSync(path, constants.W_OK);
    let folder = dirname(path);
    while (!existsSync(folder)) folder = dirname(folder);
    // Permissions do not tell: root passes them everywhere.
    const trial = join(folder, `.bdio-${randomUUID()}`);
    try {
      writeFileSync(trial, '', { flag: 'wx' });
    } catch (error) {
      throw new Error(`no file can be made in ${folder} (${errnoOf(error)})`);
    }
    rmSync(trial);
  });
}
