// Node's own stream classes take the functions to call as an option, so they need no rewriting.
import { ReadStream, WriteStream } from 'node:fs';
import { type Options, toEncodingOptions } from './arguments.js';
import { type Call, named } from './calling.js';
import { codedError } from './errors.js';

/** What a stream on a file handle calls, with callbacks. */
export type StreamCalls = Readonly<Record<'close' | 'read' | 'write' | 'writev' | 'fsync', Call<void>>>;

/** A file handle, as a stream needs it. */
export interface StreamSource {
  readonly fd: number;
  streamCalls(): StreamCalls;
  once(event: 'close', listener: () => void): unknown;
}

type Stream = ReadStream | WriteStream;
type StreamFunction = (this: unknown, path: unknown, options?: unknown) => Stream;

const isHandle = (fd: unknown): fd is StreamSource => typeof (fd as StreamSource | null)?.streamCalls === 'function';

/** A function, as Node's are, because graceful-fs and others subclass it with `apply`. */
function streamClass(Base: typeof ReadStream | typeof WriteStream, module: () => object): StreamFunction {
  function construct(this: unknown, path: unknown, optionsLike?: unknown): Stream {
    const stream = (this instanceof Base ? this : Object.create(Base.prototype)) as Stream;
    const options: Options = toEncodingOptions(optionsLike);
    const { fd } = options;
    if (isHandle(fd) && options.fs)
      throw codedError('ERR_METHOD_NOT_IMPLEMENTED', 'The FileHandle with fs method is not implemented');
    const target = isHandle(fd) ? { fd: fd.fd, fs: fd.streamCalls() } : { fs: options.fs ?? module() };
    (Base as unknown as StreamFunction).call(stream, path, { ...options, ...target });
    if (isHandle(fd)) fd.once('close', () => stream.close());
    return stream;
  }
  construct.prototype = Base.prototype;
  return named(Base.name, construct);
}

export function createStreams(module: () => object) {
  const reader = streamClass(ReadStream, module);
  const writer = streamClass(WriteStream, module);
  return {
    ReadStream: reader,
    WriteStream: writer,
    createReadStream: (path: unknown, options?: unknown) => reader(path, options) as ReadStream,
    createWriteStream: (path: unknown, options?: unknown) => writer(path, options) as WriteStream,
  };
}

export type Streams = ReturnType<typeof createStreams>;
