// Node's own stream classes take the functions to call as an option, so they need no rewriting.
import { ReadStream, WriteStream } from 'node:fs';
import { type Options, toEncodingOptions } from './arguments.js';
import { type Call, named } from './calling.js';

/** What a stream calls, with callbacks. One that is given a path calls `open` too. */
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
function streamClass(Base: typeof ReadStream | typeof WriteStream, calls: StreamCalls): StreamFunction {
  function construct(this: unknown, path: unknown, optionsLike?: unknown): Stream {
    const stream = (this instanceof Base ? this : Object.create(Base.prototype)) as Stream;
    const options: Options = toEncodingOptions(optionsLike);
    const { fd } = options;
    const target = isHandle(fd) ? { fd: fd.fd, fs: fd.streamCalls() } : { fs: options.fs ?? calls };
    (Base as unknown as StreamFunction).call(stream, path, { ...options, ...target });
    if (isHandle(fd)) fd.once('close', () => stream.close());
    return stream;
  }
  construct.prototype = Base.prototype;
  return named(Base.name, construct);
}

export function createStreams(calls: StreamCalls) {
  const reader = streamClass(ReadStream, calls);
  const writer = streamClass(WriteStream, calls);
  return {
    ReadStream: reader,
    WriteStream: writer,
    createReadStream: (path: unknown, options?: unknown) => reader(path, options) as ReadStream,
    createWriteStream: (path: unknown, options?: unknown) => writer(path, options) as WriteStream,
  };
}

export type Streams = ReturnType<typeof createStreams>;
