import { createReadStream } from 'node:fs';
import { unpacked } from '../../adapters/packed-input.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { MAX_LINE_LENGTH } from './record.js';

const BINARY_BLKTRACE = /^(07746165|65617407)/;

async function* decode(file: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const [magic, chunks] = await unpacked(file);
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
    throw new UsageError(`cannot read ${path}: ${messageOf(error)}`);
  } finally {
    file?.destroy();
  }
  if (partial !== '') yield [partial];
}
