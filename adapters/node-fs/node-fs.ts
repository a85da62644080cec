import type * as nodeFs from 'node:fs';
import { constants, Dirent, Stats } from 'node:fs';
import { promisify } from 'node:util';
import type { Counters, Volume } from '../../reference/volume-api.js';
import type { Mode } from '../../spec/ports/stack.js';
import { toDescriptor, toOptions } from './arguments.js';
import {
  access,
  chmod,
  chown,
  exists,
  fchmod,
  fchown,
  fstat,
  futimes,
  lchown,
  lstat,
  lutimes,
  stat,
  statfs,
  utimes,
} from './attributes.js';
import {
  type Call,
  callbackCall,
  deliver,
  later,
  named,
  type Operation,
  promiseCall,
  synchronousCall,
  takeCallback,
} from './calling.js';
import { FsContext, type ProcessSettings } from './context.js';
import { cp, cpAtOnce } from './copy-tree.js';
import { close, fdatasync, fsync, ftruncate, open, truncate } from './descriptors.js';
import { Dir, opendir } from './dir.js';
import { codedError } from './errors.js';
import { fastTransfers } from './fast-transfers.js';
import { FileHandle } from './file-handle.js';
import { link, mkdtemp, readlink, realpath, rename, symlink, unlink } from './names.js';
import { run } from './steps.js';
import { createStreams, type Streams } from './streams.js';
import { read, readAtOnce, readv, withReadBuffer, write, writev } from './transfers.js';
import { mkdir, readdir, rm, rmdir } from './trees.js';
import { filePollers, watch, watchEvents } from './watch.js';
import {
  appendChunks,
  appendFile,
  copyFile,
  readFile,
  WHOLE_FILES_AT_ONCE,
  writeChunks,
  writeFile,
} from './whole-files.js';

/** What the engine adds to Node's API. */
export interface EngineControls {
  /** The path that reads and writes take now. */
  getMode(this: void): Mode;
  /** The paper's ioctl. Calls in flight finish in their old mode. */
  setMode(this: void, mode: Mode): void;
  /** Copies, device calls and cache hits since the volume was opened. */
  counters(this: void): Counters;
  /** Makes everything durable. */
  sync(this: void): Promise<void>;
  /** Writes dirty pages back and empties the page cache. */
  dropCaches(this: void): Promise<void>;
  /** Syncs, then closes the device. */
  unmount(this: void): Promise<void>;
}

/** The `node:fs` module, on the engine. Every function works unbound. */
export type BdioFs = typeof nodeFs & EngineControls;

/** In all three APIs, with the same result in each. */
// prettier-ignore
const PATH_OPERATIONS = {
  access, chmod, chown, lchown, lstat, lutimes, stat, statfs, utimes, truncate,
  link, mkdir, mkdtemp, opendir, readdir, readlink, realpath, rename, rm, rmdir, symlink, unlink, copyFile, cp,
};

/** The promise API has its own forms of these, on file handles. */
// prettier-ignore
const DESCRIPTOR_OPERATIONS = {
  open, close, fchmod, fchown, fdatasync, fstat, fsync, ftruncate, futimes,
  read, readv, write, writev, readFile, writeFile, appendFile,
};

function each<Name extends string, T>(
  operations: Readonly<Record<Name, Operation>>,
  make: (name: string, operation: Operation) => T,
  suffix = '',
): Record<string, T> {
  const entries = Object.entries<Operation>(operations);
  return Object.fromEntries(entries.map(([name, operation]) => [name + suffix, make(name + suffix, operation)]));
}

/** These call back with the buffer too, and `util.promisify` turns the two values into an object. */
function transferCall(fs: FsContext, operation: Operation, countName: string, bufferName: string): Call<void> {
  const complete = (args: unknown[]) => (operation === read ? withReadBuffer(args) : args);
  const call = (...all: unknown[]) => {
    toDescriptor(all[0]);
    const [[fd, ...given], callback] = takeCallback(all);
    const args = complete(given);
    deliver(
      () => run(operation(fs, fd, ...args)),
      (error, count = 0) => callback(error, count, args[0]),
    );
  };
  const promised = async (fd: unknown, ...given: unknown[]) => {
    const args = complete(given);
    return { [countName]: await later(() => run(operation(fs, fd, ...args))), [bufferName]: args[0] };
  };
  return Object.assign(named(operation.name, call), { [promisify.custom]: promised });
}

function rethrow(error: unknown): void {
  if (error !== null) throw error;
}

function callbackApi(fs: FsContext) {
  const calls = each({ ...PATH_OPERATIONS, ...DESCRIPTOR_OPERATIONS }, (name, call) => callbackCall(fs, name, call));
  const existsCall = (...all: unknown[]) => {
    const [[path], callback] = takeCallback(all);
    deliver(
      () => exists(fs, path),
      (_, found) => callback(found),
    );
  };
  Object.assign(calls.realpath!, { native: callbackCall(fs, 'realpath', realpath) });
  return {
    ...calls,
    close: (fd: unknown, callback: unknown = rethrow) => calls.close!(fd, callback),
    exists: Object.assign(existsCall, { [promisify.custom]: (path: unknown) => later(() => exists(fs, path)) }),
    read: transferCall(fs, read, 'bytesRead', 'buffer'),
    readv: transferCall(fs, readv, 'bytesRead', 'buffers'),
    write: transferCall(fs, write, 'bytesWritten', 'buffer'),
    writev: transferCall(fs, writev, 'bytesWritten', 'buffers'),
  };
}

function synchronousApi(fs: FsContext) {
  const operations = {
    ...PATH_OPERATIONS,
    ...DESCRIPTOR_OPERATIONS,
    ...WHOLE_FILES_AT_ONCE,
    read: readAtOnce,
    cp: cpAtOnce,
  };
  const calls = each(operations, (name, call) => synchronousCall(fs, name, call), 'Sync');
  Object.assign(calls.realpathSync!, { native: synchronousCall(fs, 'realpathSync', realpath) });
  return {
    ...calls,
    ...fastTransfers(fs, calls.readSync!, calls.writeSync!),
    existsSync: (path: unknown) => exists(fs, path),
  };
}

function promiseApi(fs: FsContext, streams: Streams) {
  const onPathOrHandle = (name: string, operation: Operation) => {
    const call = promiseCall(fs, name, operation);
    return named(name, (file: unknown, ...args: unknown[]) =>
      file instanceof FileHandle ? file.perform(name, operation, ...args) : call(file, ...args),
    );
  };
  const openDescriptor = promiseCall(fs, 'open', open);
  return {
    ...each(PATH_OPERATIONS, (name, operation) => promiseCall(fs, name, operation)),
    ...each({ readFile, writeFile: writeChunks, appendFile: appendChunks }, onPathOrHandle),
    open: async (...args: unknown[]) => new FileHandle(fs, streams, (await openDescriptor(...args)) as number),
    lchmod: () => Promise.reject(codedError('ERR_METHOD_NOT_IMPLEMENTED', 'The lchmod() method is not implemented')),
    watch: (path: unknown, options?: unknown) => watchEvents(fs, path, options),
    constants,
  };
}

function engineControls(volume: Volume): EngineControls {
  return {
    getMode: () => volume.mode,
    setMode: (mode) => volume.setMode(mode),
    counters: () => volume.counters(),
    sync: async () => volume.sync(),
    dropCaches: async () => volume.dropCaches(),
    unmount: async () => volume.unmount(),
  };
}

export function nodeFsOn(volume: Volume, settings: ProcessSettings = {}): BdioFs {
  const fs = new FsContext(volume, settings);
  // Streams look their functions up in the object that the user has, and may have patched.
  const streams = createStreams((): object => api);
  const { F_OK, R_OK, W_OK, X_OK } = constants;
  const api: object = {
    ...synchronousApi(fs),
    ...callbackApi(fs),
    ...streams,
    ...filePollers(fs),
    ...engineControls(volume),
    promises: promiseApi(fs, streams),
    watch: (path: unknown, ...rest: unknown[]) => watch(fs, path, ...rest),
    async openAsBlob(path: unknown, options?: unknown) {
      const { type } = toOptions(options) as BlobPropertyBag;
      return new Blob([(await run(readFile(fs, path))) as Buffer<ArrayBuffer>], { type });
    },
    constants,
    Dir,
    Dirent,
    Stats,
    F_OK,
    R_OK,
    W_OK,
    X_OK,
  };
  // The functions take anything and check it themselves, as Node's do; Node's overloads describe them better.
  return api as BdioFs;
}
