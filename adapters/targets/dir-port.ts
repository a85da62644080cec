import fs from 'node:fs';
import type { FilesPort } from '../../spec/ports/files.js';
import { alignedBytes } from '../aligned-memory.js';
import { probeAbilities } from './fs-abilities.js';
import { promiseCalls, synchronousCalls } from './fs-calls.js';
import { fsFiles } from './fs-files.js';
import { guardResources } from './resources.js';

const PAST_2_33 = 2 ** 33 + 2 ** 24;
const DENSE_FILE_SIZE = 16 * 2 ** 20;

function tryFile<T>(path: string, flags: number, use: (fd: number) => T): T | undefined {
  try {
    const fd = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT | flags, 0o600);
    try {
      return use(fd);
    } finally {
      fs.closeSync(fd);
      fs.rmSync(path, { force: true });
    }
  } catch {
    return undefined;
  }
}

/** The least size of request that O_DIRECT takes here, if it is supported. */
function directAlignment(path: string): number | undefined {
  if (fs.constants.O_DIRECT === undefined) return undefined;
  const moves = (size: number) => (fd: number) => fs.writeSync(fd, alignedBytes(size), 0, size, size) === size;
  return [512, 1024, 2048, 4096].find((size) => tryFile(path, fs.constants.O_DIRECT, moves(size)));
}

/** Far offsets are cheap only where holes take no room, so that is tried small first. */
function hasVastHoles(path: string): boolean {
  const leavesHole = (size: number) => (fd: number) => {
    fs.writeSync(fd, Uint8Array.of(1), 0, 1, size - 1);
    const stats = fs.fstatSync(fd);
    return stats.size === size && stats.blocks * 512 < 2 ** 22;
  };
  return [2 ** 24, 2 ** 27, PAST_2_33].every((size) => tryFile(path, 0, leavesHole(size)));
}

/** A mounted file system, through a folder of its own. Overlapping calls run on Node's threads. */
export async function dirPort(name: string, path: string, maxFileSize: number | undefined): Promise<FilesPort> {
  const [alone, overlapping] = [guardResources(synchronousCalls(fs)!, path), guardResources(promiseCalls(fs)!, path)];
  const abilities = await probeAbilities(alone, path, name);
  const alignment = directAlignment(`${path}/probe`);
  return {
    kind: 'files',
    name,
    dialect: 'node',
    concurrency: 'real',
    maxFileSize: maxFileSize ?? (hasVastHoles(`${path}/probe`) ? PAST_2_33 : DENSE_FILE_SIZE),
    ...(alignment !== undefined && { directAlignment: alignment }),
    create: (env) =>
      fsFiles(env.overlapping ? overlapping : alone, {
        path,
        abilities: env.overlapping ? { ...abilities, forms: [] } : abilities,
        native: true,
      }),
  };
}
