import type { MaybePromise } from '../../spec/ports/common.js';
import { content } from '../content.js';
import type { DataSet } from '../workload.js';

type Transfer = (
  fd: number,
  buffer: Uint8Array,
  offset: number,
  length: number,
  position: number,
) => MaybePromise<number>;

/** The calls of `node:fs` that workloads make. They are called unbound. */
export interface Calls {
  readonly read: Transfer;
  readonly write: Transfer;
  readonly fsync: (fd: number) => MaybePromise<unknown>;
  readonly open: (path: string, flags: string) => MaybePromise<number>;
  readonly close: (fd: number) => MaybePromise<unknown>;
  readonly unlink: (path: string) => MaybePromise<unknown>;
  readonly stat: (path: string) => MaybePromise<unknown>;
  readonly mkdir: (path: string) => MaybePromise<unknown>;
}

/** The synchronous functions that `node:fs`, memfs and `createFs` have in common. */
export type SynchronousFs = { readonly [Name in keyof Calls as `${Name}Sync`]: Calls[Name] };

export function synchronousCalls(fs: SynchronousFs): Calls {
  const { readSync: read, writeSync: write, fsyncSync: fsync, openSync: open, closeSync: close } = fs;
  return { read, write, fsync, open, close, unlink: fs.unlinkSync, stat: fs.statSync, mkdir: fs.mkdirSync };
}

/** For a rig that is one open file and has no names. */
export function descriptorCalls(calls: Pick<Calls, 'read' | 'write' | 'fsync'>, fd: number): Calls {
  const refuse = () => {
    throw new Error('This contender has no file names');
  };
  return { ...calls, open: () => fd, close: () => {}, unlink: refuse, stat: refuse, mkdir: refuse };
}

/** One contender, holding a data set. */
export interface Rig {
  readonly contender: string;
  readonly peer: boolean;
  readonly cache?: string | undefined;
  readonly cacheBytes?: number | undefined;
  readonly calls: Calls;
  /** No call returns a promise. */
  readonly synchronous: boolean;
  /** The folder of the data set, with no slash at its end. */
  readonly root: string;
  bytesCopied?(): number;
  /** The blocks that its files hold now, in bytes. */
  bytesStored?(): number;
  /** Leaves its page cache as full as it can be. Only the first call does anything. */
  fillCache?(): Promise<void>;
}

/** What to undo when a group of rigs is done with. The last thing added is undone first. */
export class Teardown {
  private readonly steps: (() => MaybePromise<unknown>)[] = [];

  add(step: () => MaybePromise<unknown>): void {
    this.steps.push(step);
  }

  /** Runs `work`, and then every step. The first error is the one that is thrown. */
  static async around<T>(work: (teardown: Teardown) => Promise<T>): Promise<T> {
    const teardown = new Teardown();
    const errors: unknown[] = [];
    const result = await work(teardown).catch((error) => void errors.push(error));
    for (const step of teardown.steps.reverse()) await (async () => step())().catch((error) => errors.push(error));
    if (errors.length > 0) throw errors[0];
    return result as T;
  }
}

const FOLDERS = 64;
const CHUNK_BYTES = 2 ** 20;

export function pathOf(root: string, file: number): string {
  return `${root}/d${file % FOLDERS}/f${file}`;
}

async function eachChunk(
  { calls, root }: Rig,
  data: DataSet,
  flags: string,
  move: (fd: number, file: number, offset: number, length: number) => MaybePromise<number>,
): Promise<void> {
  for (const [file, size] of data.fileSizes.entries()) {
    if (size === undefined) continue;
    const fd = await calls.open(pathOf(root, file), flags);
    for (let offset = 0; offset < size;) {
      const moved = await move(fd, file, offset, Math.min(CHUNK_BYTES, size - offset));
      if (moved === 0) throw new Error(`file ${file} ends at byte ${offset}, before its ${size} bytes`);
      offset += moved;
    }
    await calls.close(fd);
  }
}

export async function makeFolders({ calls, root }: Rig, data: DataSet): Promise<void> {
  for (let folder = 0; folder < Math.min(FOLDERS, data.fileSizes.length); folder++)
    await calls.mkdir(`${root}/d${folder}`);
}

export function writeData(rig: Rig, data: DataSet): Promise<void> {
  return eachChunk(rig, data, 'w', (fd, file, offset, length) => {
    const start = content.locate(file, offset, length);
    return rig.calls.write(fd, content.initial, start, length, offset);
  });
}

export function readData(rig: Rig, data: DataSet): Promise<void> {
  const buffer = Buffer.alloc(CHUNK_BYTES);
  return eachChunk(rig, data, 'r', (fd, _, offset, length) => rig.calls.read(fd, buffer, 0, length, offset));
}
