import fs from 'node:fs';
import type { FilesPort } from '../../spec/ports/files.js';
import { alignedBytes } from '../aligned-memory.js';
import { probeAbilities } from './fs-abilities.js';
import { type Announce, announced, type FsCalls, promiseCalls, synchronousCalls } from './fs-calls.js';
import { fsFiles } from './fs-files.js';
import { FAR_SIZES, fileSizeFor, isHole } from './holes.js';
import { guardResources } from './resources.js';

function tryFile<T>(calls: FsCalls, path: string, flags: number, use: (fd: unknown) => T): T | undefined {
  try {
    const fd = calls.onPath('open', path, fs.constants.O_RDWR | fs.constants.O_CREAT | flags, 0o600);
    try {
      return use(fd);
    } finally {
      calls.onHandle('close', fd);
      calls.onPath('unlink', path);
    }
  } catch {
    return undefined;
  }
}

/** The least size of request that O_DIRECT takes here, if it is supported. */
function directAlignment(calls: FsCalls, path: string): number | undefined {
  if (fs.constants.O_DIRECT === undefined) return undefined;
  const moves = (size: number) => (fd: unknown) =>
    calls.onHandle('write', fd, alignedBytes(size), 0, size, size) === size;
  return [512, 1024, 2048, 4096].find((size) => tryFile(calls, path, fs.constants.O_DIRECT, moves(size)));
}

function hasVastHoles(calls: FsCalls, path: string): boolean {
  const leavesHole = (size: number) => (fd: unknown) => {
    calls.onHandle('write', fd, Uint8Array.of(1), 0, 1, size - 1);
    const stats = calls.onHandle('fstat', fd) as fs.Stats;
    return stats.size === size && isHole(stats.blocks * 512);
  };
  return FAR_SIZES.every((size) => tryFile(calls, path, 0, leavesHole(size)));
}

/** A mounted file system through Node's `fs`, for where the agent cannot be built. Overlapping calls run on Node's threads. */
export async function dirPort(
  name: string,
  path: string,
  maxFileSize: number | undefined,
  announce?: Announce,
): Promise<FilesPort> {
  const [alone, overlapping] = [guardResources(synchronousCalls(fs)!, path), guardResources(promiseCalls(fs)!, path)];
  const probing = announced(alone, announce);
  const abilities = await probeAbilities(probing, path, name);
  const alignment = directAlignment(probing, `${path}/probe`);
  return {
    kind: 'files',
    name,
    dialect: 'node',
    concurrency: 'real',
    hidesOpenFiles: abilities.hidesOpenFiles,
    maxFileSize: maxFileSize ?? fileSizeFor(hasVastHoles(probing, `${path}/probe`)),
    ...(alignment !== undefined && { directAlignment: alignment }),
    create: (env) =>
      fsFiles(env.overlapping ? overlapping : alone, {
        path,
        abilities: env.overlapping ? { ...abilities, forms: [] } : abilities,
        native: true,
        overlapping: env.overlapping,
      }),
  };
}
