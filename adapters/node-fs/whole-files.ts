import { constants } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BufferIter } from '../../reference/buffer-iter.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import {
  checkAborted,
  integer,
  MAX_INT32,
  type Options,
  type Path,
  toEncodingOptions,
  toPath,
  toSwitch,
} from './arguments.js';
import { fchmod, isDirectory } from './attributes.js';
import type { FsContext } from './context.js';
import { fsync, ftruncate, open, openPath, using } from './descriptors.js';
import { invalidType, systemError } from './errors.js';
import { removeFile } from './names.js';
import { type Steps, syscall, unless, wait } from './steps.js';
import { bytesOf, readInto, VIEW_TYPES, writeFrom } from './transfers.js';

const COPY_CHUNK_BYTES = 2 ** 20;

/** A descriptor is used where it stands and left open; a path is opened and closed. */
function onFile<T>(
  fs: FsContext,
  file: unknown,
  options: Options,
  flag: string,
  body: (fd: number) => Steps<T>,
): Steps<T> {
  checkAborted(options);
  function* unlessAborted(fd: number): Steps<T> {
    // Or the work would be over before the caller had any chance to abort it.
    if (options.signal !== undefined) yield nextTurn();
    checkAborted(options);
    return yield* body(fd);
  }
  if (typeof file === 'number' && file >>> 0 === file) return unlessAborted(file);
  return using(fs, open(fs, file, options.flag || flag, options.mode), unlessAborted);
}

/** The synchronous calls take no notice of a signal. */
const withoutSignal = (options: unknown): Options => ({ ...toEncodingOptions(options), signal: undefined });

function* readToEnd(fs: FsContext, fd: number): Steps<Buffer> {
  const { size } = yield* syscall('fstat', () => fs.volume.fstat(fd));
  if (size > MAX_INT32) {
    throw Object.assign(new RangeError(`File size (${size}) is greater than 2 GiB`), { code: 'ERR_FS_FILE_TOO_LARGE' });
  }
  const buffer = Buffer.allocUnsafe(size);
  let filled = 0;
  let count;
  do filled += count = yield* readInto(fs, fd, new BufferIter().over(buffer, filled), null);
  while (count > 0 && filled < size);
  return filled === size ? buffer : Buffer.from(buffer.subarray(0, filled));
}

export function* readFile(fs: FsContext, file: unknown, optionsLike?: unknown): Steps<string | Buffer> {
  const options = toEncodingOptions(optionsLike);
  const buffer = yield* onFile(fs, file, options, 'r', (fd) => readToEnd(fs, fd));
  checkAborted(options);
  return options.encoding === undefined || options.encoding === 'buffer' ? buffer : buffer.toString(options.encoding);
}

function* writeAll(fs: FsContext, fd: number, bytes: Uint8Array): Steps<void> {
  for (let done = 0; done < bytes.length;) done += yield* writeFrom(fs, fd, new BufferIter().over(bytes, done), null);
}

function toBytes(data: unknown, encoding: unknown): Uint8Array {
  if (ArrayBuffer.isView(data)) return bytesOf(data);
  if (typeof data !== 'string') throw invalidType('data', `of type string or ${VIEW_TYPES}`, data);
  return Buffer.from(data, encoding as BufferEncoding | undefined);
}

type Chunks = Iterator<unknown> | AsyncIterator<unknown>;

function chunksOf(data: unknown): Chunks | undefined {
  if (typeof data !== 'object' || data === null || ArrayBuffer.isView(data)) return undefined;
  const iterable = data as Partial<Iterable<unknown> & AsyncIterable<unknown>>;
  return iterable[Symbol.asyncIterator]?.() ?? iterable[Symbol.iterator]?.();
}

function* writeEach(fs: FsContext, fd: number, chunks: Chunks, options: Options): Steps<void> {
  try {
    for (let next; !(next = yield* wait(chunks.next())).done;) {
      checkAborted(options);
      yield* writeAll(fs, fd, toBytes(next.value, options.encoding));
    }
  } catch (error) {
    yield* wait(chunks.return?.());
    throw error;
  }
}

function* writeWhole(fs: FsContext, fd: number, chunks: Chunks, options: Options, flush: boolean): Steps<void> {
  yield* writeEach(fs, fd, chunks, options);
  if (flush) yield* fsync(fs, fd);
}

/** Only the promise API `takesIterables`, such as streams. */
function fileWriter(defaultFlag: string, takesIterables: boolean) {
  return (fs: FsContext, file: unknown, data: unknown, optionsLike?: unknown): Steps<void> => {
    const options = toEncodingOptions(optionsLike);
    const flush = options.flush !== null && toSwitch(options, 'flush');
    const chunks: Chunks = (takesIterables && chunksOf(data)) || [toBytes(data, options.encoding)].values();
    return onFile(fs, file, options, defaultFlag, (fd) => writeWhole(fs, fd, chunks, options, flush));
  };
}

export const writeFile = fileWriter('w', false);
export const appendFile = fileWriter('a', false);
export const writeChunks = fileWriter('w', true);
export const appendChunks = fileWriter('a', true);

export const WHOLE_FILES_AT_ONCE = {
  readFile: (fs: FsContext, file: unknown, options?: unknown) => readFile(fs, file, withoutSignal(options)),
  writeFile: (fs: FsContext, file: unknown, data: unknown, options?: unknown) =>
    writeFile(fs, file, data, withoutSignal(options)),
  appendFile: (fs: FsContext, file: unknown, data: unknown, options?: unknown) =>
    appendFile(fs, file, data, withoutSignal(options)),
};

function* copyContents(fs: FsContext, from: number, target: Path, mode: number): Steps<void> {
  const source = yield* wait(fs.volume.fstat(from));
  if (isDirectory(source)) throw new ErrnoError('EISDIR');
  if (mode & constants.COPYFILE_FICLONE_FORCE) throw new ErrnoError('ENOTSUP');
  const flags = constants.O_WRONLY | constants.O_CREAT | (mode & constants.COPYFILE_EXCL ? constants.O_EXCL : 0);
  yield* using(fs, openPath(fs, target, flags, source.mode & 0o7777), function* (to) {
    if (fs.volume.inodeOf(to) === source.inode) return;
    try {
      yield* ftruncate(fs, to);
      yield* fchmod(fs, to, source.mode);
      const chunk = Buffer.allocUnsafe(Math.min(source.size + 1, COPY_CHUNK_BYTES));
      for (let count; (count = yield* readInto(fs, from, new BufferIter().over(chunk), null)) > 0;) {
        yield* writeAll(fs, to, chunk.subarray(0, count));
      }
    } catch (error) {
      // As Node does: half a copy must not pass for a whole one.
      yield* unless(['ENOENT', 'EIO'], removeFile(fs, target));
      throw error;
    }
  });
}

export function* copyOneFile(fs: FsContext, source: Path, target: Path, modeLike: unknown): Steps<void> {
  const mode = integer('mode', modeLike ?? 0, 0, 7);
  try {
    yield* using(fs, openPath(fs, source, constants.O_RDONLY, 0), (from) => copyContents(fs, from, target, mode));
  } catch (error) {
    throw systemError(error, 'copyfile', source.text, target.text);
  }
}

export function copyFile(fs: FsContext, source: unknown, target: unknown, mode?: unknown): Steps<void> {
  return copyOneFile(fs, toPath(source, 'src'), toPath(target, 'dest'), mode);
}
