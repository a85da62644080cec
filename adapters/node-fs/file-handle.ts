import { EventEmitter } from 'node:events';
import type { ReadStream, WriteStream } from 'node:fs';
import { createInterface, type Interface } from 'node:readline';
import { toEncodingOptions } from './arguments.js';
import { fchmod, fchown, fstat, futimes } from './attributes.js';
import { deliver, later, type Operation, takeCallback } from './calling.js';
import type { FsContext } from './context.js';
import { close, fdatasync, fsync, ftruncate } from './descriptors.js';
import { codedError } from './errors.js';
import { run } from './steps.js';
import type { StreamCalls, Streams, StreamSource } from './streams.js';
import { read, readv, withReadBuffer, write, writev } from './transfers.js';
import { readFile, writeChunks } from './whole-files.js';

// Absent from early releases of Node 20, and from this project's `lib`.
const { asyncDispose } = Symbol as unknown as { asyncDispose: symbol };

export class FileHandle extends EventEmitter implements StreamSource {
  readonly #fs: FsContext;
  readonly #streams: Streams;
  readonly #pending = new Set<Promise<unknown>>();
  #fd: number;
  #streamed = false;
  #closing: Promise<void> | undefined;

  constructor(fs: FsContext, streams: Streams, fd: number) {
    super();
    this.#fs = fs;
    this.#streams = streams;
    this.#fd = fd;
  }

  /** -1 once it is closed. */
  get fd(): number {
    return this.#fd;
  }

  /** Runs an operation on the descriptor, which stays open until it is over. */
  async perform(syscall: string, operation: Operation, ...args: unknown[]): Promise<unknown> {
    if (this.#fd < 0) throw codedError('EBADF', 'file closed', { syscall });
    const result = later(() => run(operation(this.#fs, this.#fd, ...args)));
    this.#pending.add(result);
    try {
      return await result;
    } finally {
      this.#pending.delete(result);
    }
  }

  /** Bound, as Node's is. */
  readonly close = (): Promise<void> => {
    if (this.#closing !== undefined) return this.#closing.catch(() => {});
    const fd = this.#fd;
    this.#fd = -1;
    this.#closing = Promise.allSettled(this.#pending).then(() => run(close(this.#fs, fd)));
    this.emit('close');
    return this.#closing;
  };

  [asyncDispose](): Promise<void> {
    return this.close();
  }

  async read(...args: unknown[]) {
    const [buffer, ...rest] = withReadBuffer(ArrayBuffer.isView(args[0]) ? args : args.slice(0, 1));
    return { bytesRead: (await this.perform('read', read, buffer, ...rest)) as number, buffer };
  }

  async write(buffer: unknown, ...rest: unknown[]) {
    return { bytesWritten: await this.perform('write', write, buffer, ...rest), buffer };
  }

  async readv(buffers: unknown, position?: unknown) {
    return { bytesRead: await this.perform('readv', readv, buffers, position), buffers };
  }

  async writev(buffers: unknown, position?: unknown) {
    return { bytesWritten: await this.perform('writev', writev, buffers, position), buffers };
  }

  readFile(options?: unknown) {
    return this.perform('readFile', readFile, options);
  }

  writeFile(data: unknown, options?: unknown) {
    return this.perform('writeFile', writeChunks, data, options);
  }

  /** As in Node, the flags that the file was opened with decide where this writes. */
  appendFile(data: unknown, options?: unknown) {
    return this.writeFile(data, options);
  }

  stat(options?: unknown) {
    return this.perform('fstat', fstat, options);
  }

  truncate(length?: unknown) {
    return this.perform('ftruncate', ftruncate, length);
  }

  sync() {
    return this.perform('fsync', fsync);
  }

  datasync() {
    return this.perform('fdatasync', fdatasync);
  }

  chmod(mode: unknown) {
    return this.perform('fchmod', fchmod, mode);
  }

  chown(uid: unknown, gid: unknown) {
    return this.perform('fchown', fchown, uid, gid);
  }

  utimes(atime: unknown, mtime: unknown) {
    return this.perform('futimes', futimes, atime, mtime);
  }

  createReadStream(options?: unknown): ReadStream {
    return this.#streams.createReadStream(undefined, { ...toEncodingOptions(options), fd: this });
  }

  createWriteStream(options?: unknown): WriteStream {
    return this.#streams.createWriteStream(undefined, { ...toEncodingOptions(options), fd: this });
  }

  readLines(options?: unknown): Interface {
    return createInterface({ input: this.createReadStream(options), crlfDelay: Infinity });
  }

  readableWebStream(): ReadableStream<Uint8Array> {
    if (this.#fd < 0) throw codedError('ERR_INVALID_STATE', 'Invalid state: The FileHandle is closed');
    if (this.#streamed) throw codedError('ERR_INVALID_STATE', 'Invalid state: The FileHandle is locked');
    this.#streamed = true;
    let ended = false;
    const end = (controller: ReadableByteStreamController) => {
      if (ended) return;
      ended = true;
      controller.close();
      controller.byobRequest?.respond(0);
    };
    return new ReadableStream({
      type: 'bytes',
      start: (controller) => void this.once('close', () => end(controller)),
      cancel: () => void (ended = true),
      autoAllocateChunkSize: 16_384,
      pull: async (controller) => {
        const request = controller.byobRequest!;
        const { bytesRead } = await this.read(request.view);
        if (bytesRead === 0) end(controller);
        else if (!ended) request.respond(bytesRead);
      },
    });
  }

  /** A stream goes through the handle, so that it never uses a number that has since been given to another file. */
  streamCalls(): StreamCalls {
    const through =
      (call: (...args: unknown[]) => Promise<unknown>) =>
      (...all: unknown[]) => {
        const [[, ...args], callback] = takeCallback(all);
        deliver(
          () => call(...args),
          (error, count) => callback(error, count, args[0]),
        );
      };
    return {
      close: through(() => this.close()),
      read: through(async (...args) => (await this.read(...args)).bytesRead),
      write: through(async (buffer, ...rest) => (await this.write(buffer, ...rest)).bytesWritten),
      writev: through(async (buffers, position) => (await this.writev(buffers, position)).bytesWritten),
      fsync: through(() => this.sync()),
    };
  }
}
