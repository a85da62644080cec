import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { MAX_LINE_LENGTH } from './record.js';

type Chunks = AsyncIterable<Buffer>;

const GZIP = '1f8b';
const OTHER_PACKINGS = {
  '425a68': 'bzip2',
  fd377a585a00: 'xz',
  '28b52ffd': 'zstd',
  '504b0304': 'zip',
};
const BINARY_BLKTRACE = /^(07746165|65617407)/;

/** The first bytes in hexadecimal, and the whole stream again. A pipe cannot be opened twice. */
async function peek(source: Chunks): Promise<[string, Chunks]> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 6) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole() {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head.toString('hex', 0, 6), whole()];
}

async function* decode(file: Chunks): AsyncGenerator<string> {
  let [magic, chunks] = await peek(file);
  if (magic.startsWith(GZIP)) {
    // An error in any stage destroys the last one, and so reaches the loop below.
    [magic, chunks] = await peek(pipeline(Readable.from(chunks), createGunzip({ chunkSize: 65_536 }), () => {}));
  }
  for (const [start, packing] of Object.entries(OTHER_PACKINGS)) {
    if (magic.startsWith(start)) throw new Error(`it is packed with ${packing}; unpack it, or use gzip`);
  }
  if (BINARY_BLKTRACE.test(magic)) {
    throw new Error('it is binary blktrace output; turn it into text with blkparse');
  }
  const decoder = new TextDecoder(
    magic.startsWith('fffe') ? 'utf-16le' : magic.startsWith('feff') ? 'utf-16be' : 'utf-8',
  );
  for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** The lines of a plain or gzipped file, a batch at a time, whatever its line ends and byte order mark. */
export async function* readLines(path: string): AsyncGenerator<string[]> {
  let partial = '';
  let afterReturn = false;
  let lineCount = 0;
  let file;
  try {
    for await (const chunk of decode((file = createReadStream(path)))) {
      if (chunk === '') continue;
      const lines = (partial + (afterReturn ? chunk.replace(/^\n/, '') : chunk)).split(/\r\n?|\n/);
      afterReturn = chunk.endsWith('\r');
      const long = lines.findIndex((line) => line.length > MAX_LINE_LENGTH);
      if (long >= 0) {
        throw new UsageError(
          `${path}, line ${lineCount + long + 1}: longer than the limit of ${MAX_LINE_LENGTH} characters`,
        );
      }
      partial = lines.pop()!;
      lineCount += lines.length;
      yield lines;
    }
  } catch (error) {
    if (error instanceof UsageError) throw error;
    const damaged = String((error as { code?: unknown }).code).startsWith('Z_') ? 'its gzip data is damaged: ' : '';
    throw new UsageError(`cannot read ${path}: ${damaged}${messageOf(error)}`);
  } finally {
    file?.destroy();
  }
  if (partial !== '') yield [partial];
}
