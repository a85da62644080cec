import { constants } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf } from '../../spec/ports/errors.js';
import { obstacleTo } from '../devices/in-use.js';
import { runTool } from '../system-tool.js';

const { O_RDWR, O_CREAT, O_EXCL } = constants;
/** `umount` returns before the server has flushed, and a killed process takes a moment to go. */
const PATIENCE_MS = 1000;
const IN_USE = 'it is in use by another process';

/**
 * Node has no `flock`, so flock(1) locks our descriptor for us. The lock belongs to the open file and not to that
 * child, so it lasts until the file is closed, however this process ends.
 */
async function tryLock(file: FileHandle): Promise<boolean> {
  const { status, complaint } = await runTool('flock', ['-n', '3'], { fd: file.fd });
  if (status === null) throw new Error('locking it needs flock, from the util-linux package');
  if (status !== 0 && complaint !== '') throw new Error(complaint);
  return status === 0;
}

async function tryOpen(path: string, flags: number): Promise<FileHandle | undefined> {
  let file: FileHandle | undefined;
  try {
    file = await open(path, flags, 0o600);
    if (await tryLock(file)) return file;
  } catch (error) {
    await file?.close();
    if (errnoOf(error) !== 'EBUSY') throw error;
  }
  await file?.close();
  return undefined;
}

/** Opens a file or block device for this process alone. A missing file is made, empty. */
export async function openLocked(path: string): Promise<FileHandle> {
  const found = await stat(path).catch(() => undefined);
  if (found && !found.isFile() && !found.isBlockDevice()) throw new Error('it is neither a file nor a block device');
  // A mistyped device name must not become a file in memory that passes for a disk.
  if (!found && /^\/dev\/(?!shm\/)/.test(resolve(path))) throw new Error('there is no such device');
  // On a block device, O_EXCL also refuses one that is mounted.
  const flags = O_RDWR | (found?.isBlockDevice() ? O_EXCL : O_CREAT);
  for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await sleep(100)) {
    const file = await tryOpen(path, flags);
    if (file === undefined) continue;
    const obstacle = found?.isBlockDevice() ? obstacleTo(path, 'read-write') : undefined;
    if (obstacle === undefined) return file;
    await file.close();
    throw new Error(`it ${obstacle}`);
  }
  throw new Error(found?.isBlockDevice() ? `${IN_USE}, or mounted` : IN_USE);
}
