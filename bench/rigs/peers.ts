import nodeFs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { errnoOf } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import type { DataSet } from '../workload.js';
import {
  descriptorCalls,
  makeFolders,
  type Rig,
  synchronousCalls,
  type SynchronousFs,
  type Teardown,
  writeData,
} from './rig.js';

const TMPFS_TYPE = 0x01021994;
/** The bare copy and memfs keep a file in one array, which memfs grows by doubling. */
const MAX_ARRAY_BYTES = 2 ** 31;

/** A rig, or the reason why this machine cannot have it. */
type Attempt = Rig | string;

function bareCopy(data: DataSet): Attempt {
  if (data.level === 'files' || data.fileSizes.length > 1) return 'it has no files';
  if (data.bytes > MAX_ARRAY_BYTES) return 'the data does not fit one array';
  const memory = new ArrayBuffer(data.bytes);
  const bytes = new Uint8Array(memory);
  // The `buffer` getter is slow, and this is to be the limit.
  let source: { array: Uint8Array; memory: ArrayBufferLike } = { array: bytes, memory };
  const calls = descriptorCalls(
    {
      read(_, buffer, offset, length, position) {
        buffer.set(new Uint8Array(memory, position, length), offset);
        return length;
      },
      write(_, buffer, offset, length, position) {
        if (buffer !== source.array) source = { array: buffer, memory: buffer.buffer };
        bytes.set(new Uint8Array(source.memory, buffer.byteOffset + offset, length), position);
        return length;
      },
      fsync() {},
    },
    0,
  );
  return { contender: 'bare copy', peer: true, synchronous: true, root: '', calls };
}

function hasRoom(folder: string, bytes: number): boolean {
  try {
    nodeFs.accessSync(folder, nodeFs.constants.W_OK);
    const { type, bavail, bsize } = nodeFs.statfsSync(folder);
    return type === TMPFS_TYPE && bavail * bsize >= bytes;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return false;
  }
}

function tmpfs(data: DataSet, teardown: Teardown): Attempt {
  const parent = ['/dev/shm', tmpdir()].find((folder) => hasRoom(folder, data.peakBytes));
  if (parent === undefined) return `no tmpfs has ${sizeText(data.peakBytes)} free`;
  const root = nodeFs.mkdtempSync(join(parent, `bdio-bench-${process.pid}-`));
  // These files hold memory until they are removed, so `process.exit` must remove them too.
  const remove = () => nodeFs.rmSync(root, { recursive: true, force: true });
  process.once('exit', remove);
  teardown.add(() => {
    process.off('exit', remove);
    remove();
  });
  return { contender: 'tmpfs', peer: true, synchronous: true, root, calls: synchronousCalls(nodeFs) };
}

interface Memfs {
  readonly Volume: new () => unknown;
  createFsFromVolume(volume: unknown): SynchronousFs;
}

function memfs(data: DataSet): Attempt {
  if (data.level !== 'files' && data.bytes > MAX_ARRAY_BYTES) return 'the data does not fit one array';
  for (const from of [join(process.cwd(), 'index.js'), import.meta.url]) {
    try {
      const library = createRequire(from)('memfs') as Memfs;
      const calls = synchronousCalls(library.createFsFromVolume(new library.Volume()));
      return { contender: 'memfs', peer: true, synchronous: true, root: '', calls };
    } catch (error) {
      if ((error as { code?: unknown }).code !== 'MODULE_NOT_FOUND') throw error;
    }
  }
  return 'it is not installed';
}

export interface Skip {
  readonly contender: string;
  readonly reason: string;
}

export const PEER_COUNT = 3;

export async function peerRigs(data: DataSet, teardown: Teardown): Promise<{ rigs: Rig[]; skipped: Skip[] }> {
  const attempts = { 'bare copy': bareCopy(data), tmpfs: tmpfs(data, teardown), memfs: memfs(data) };
  const rigs = [];
  const skipped = [];
  for (const [contender, attempt] of Object.entries(attempts)) {
    if (typeof attempt === 'string') {
      skipped.push({ contender, reason: attempt });
      continue;
    }
    if (contender !== 'bare copy') await makeFolders(attempt, data);
    await writeData(attempt, data);
    rigs.push(attempt);
  }
  return { rigs, skipped };
}
