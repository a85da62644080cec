// read, write, readv and writev, in all the ways that Node lets them be spelled.
import { types } from 'node:util';
import { BufferIter } from '../../reference/buffer-iter.js';
import { integer, MAX_INT32, type Options, toDescriptor, toOptions } from './arguments.js';
import type { FsContext } from './context.js';
import { invalidType, invalidValue, outOfRange } from './errors.js';
import { type Steps, syscall } from './steps.js';

export const VIEW_TYPES = 'an instance of Buffer, TypedArray, or DataView';

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return types.isUint8Array(view) ? view : new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

function readPosition(position: unknown): number | null {
  if (position === undefined || position === null || position === -1 || position === -1n) return null;
  if (typeof position === 'number') return integer('position', position, -1);
  if (typeof position !== 'bigint') throw invalidType('position', 'of type bigint or integer', position);
  if (position < 0n || position >= 2n ** 63n) throw outOfRange('position', '>= -1 && < 2 ** 63', position);
  return Math.min(Number(position), Number.MAX_SAFE_INTEGER);
}

/** Node takes anything that is not an offset to mean the file's own position. */
function lenientPosition(position: unknown): number | null {
  if (typeof position === 'bigint') return position < 0n ? null : readPosition(position);
  return Number.isSafeInteger(position) && (position as number) >= 0 ? (position as number) : null;
}

/** The offset, length and position come as three arguments, or as one object. */
function rangeOptions([offset, length, position]: readonly unknown[]): Options {
  return typeof offset === 'object' && offset !== null ? (offset as Options) : { offset, length, position };
}

function rangeOf(bytes: Uint8Array, offset: number, length: number): BufferIter {
  if (length < 0 || offset + length > bytes.length) {
    throw outOfRange('length', `>= 0 && <= ${bytes.length - offset}`, length);
  }
  return new BufferIter().over(bytes, offset, length);
}

export function readInto(fs: FsContext, fd: number, iter: BufferIter, position: number | null): Steps<number> {
  return syscall('read', () => fs.volume.read(fd, iter, position));
}

export function* writeFrom(fs: FsContext, fd: number, iter: BufferIter, position: number | null): Steps<number> {
  const written = yield* syscall('write', () => fs.volume.write(fd, iter, position));
  if (written > 0) fs.notifyWritten(fd);
  return written;
}

export function* read(fs: FsContext, descriptor: unknown, buffer: unknown, ...rest: unknown[]): Steps<number> {
  const fd = toDescriptor(descriptor);
  if (!ArrayBuffer.isView(buffer)) throw invalidType('buffer', VIEW_TYPES, buffer);
  const given = rangeOptions(rest);
  const offset = integer('offset', given.offset ?? 0, 0);
  const length = Number(given.length ?? buffer.byteLength - offset) | 0;
  if (length === 0) return 0;
  if (buffer.byteLength === 0) throw invalidValue('buffer', buffer, 'is empty and cannot be written');
  return yield* readInto(fs, fd, rangeOf(bytesOf(buffer), offset, length), readPosition(given.position));
}

/** With nothing after it, the third argument of `readSync` can only be options. */
export function readAtOnce(fs: FsContext, fd: unknown, buffer: unknown, ...rest: unknown[]): Steps<number> {
  const [third] = rest;
  if (ArrayBuffer.isView(buffer) && (rest.length === 1 || typeof third === 'object')) toRecord(third);
  return read(fs, fd, buffer, ...rest);
}

function toRecord(value: unknown): Options {
  if (Array.isArray(value)) throw invalidType('options', 'of type object', value);
  return toOptions(value);
}

/** The asynchronous forms of `read` may carry the buffer in their options, or leave it out. */
export function withReadBuffer(args: readonly unknown[]): unknown[] {
  const [first] = args;
  if (ArrayBuffer.isView(first) || args.length > 1) return [...args];
  const options = toRecord(first);
  return [options.buffer === undefined ? Buffer.alloc(16_384) : options.buffer, options];
}

export function* write(fs: FsContext, descriptor: unknown, data: unknown, ...rest: unknown[]): Steps<number> {
  const fd = toDescriptor(descriptor);
  if (typeof data === 'string') {
    const [position, name] = rest as [unknown, string];
    const encoding = Buffer.isEncoding(name) ? name : 'utf8';
    if (encoding === 'hex' && data.length % 2 !== 0) {
      throw invalidValue('encoding', encoding, `is invalid for data of length ${data.length}`);
    }
    return yield* writeFrom(fs, fd, new BufferIter().over(Buffer.from(data, encoding)), lenientPosition(position));
  }
  if (!ArrayBuffer.isView(data)) throw invalidType('buffer', `of type string or ${VIEW_TYPES}`, data);
  const given = rangeOptions(rest);
  const offset = integer('offset', given.offset ?? 0, 0, data.byteLength);
  const length = integer(
    'length',
    typeof given.length === 'number' ? given.length : data.byteLength - offset,
    0,
    MAX_INT32,
  );
  return yield* writeFrom(fs, fd, rangeOf(bytesOf(data), offset, length), lenientPosition(given.position));
}

function vectorOf(buffers: unknown): BufferIter {
  if (!Array.isArray(buffers) || !buffers.every((buffer) => ArrayBuffer.isView(buffer))) {
    throw invalidType('buffers', 'an ArrayBufferView[]', buffers);
  }
  return new BufferIter().overAll(buffers.map(bytesOf));
}

export function* readv(fs: FsContext, fd: unknown, buffers: unknown, position?: unknown): Steps<number> {
  return yield* readInto(fs, toDescriptor(fd), vectorOf(buffers), lenientPosition(position));
}

export function* writev(fs: FsContext, descriptor: unknown, buffers: unknown, position?: unknown): Steps<number> {
  const fd = toDescriptor(descriptor);
  const iter = vectorOf(buffers);
  return (buffers as unknown[]).length === 0 ? 0 : yield* writeFrom(fs, fd, iter, lenientPosition(position));
}
