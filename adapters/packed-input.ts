import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf } from '../spec/ports/errors.js';

type Chunks = AsyncIterable<Buffer>;

const PACKINGS = { '1f8b': 'gzip', '425a68': 'bzip2', fd377a585a00: 'xz', '28b52ffd': 'zstd', '504b0304': 'zip' };

/** What a file is packed with, going by its first bytes in hexadecimal. */
export const packingOf = (magic: string): string | undefined =>
  Object.entries(PACKINGS).find(([start]) => magic.startsWith(start))?.[1];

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

async function* gunzipped(chunks: Chunks): Chunks {
  try {
    // An error in any stage destroys the last one, and so reaches this loop.
    yield* pipeline(Readable.from(chunks), createGunzip({ chunkSize: 65_536 }), () => {});
  } catch (error) {
    if (!String((error as { code?: unknown }).code).startsWith('Z_')) throw error;
    throw new Error(`its gzip data is damaged: ${messageOf(error)}`);
  }
}

/** The contents of a plain or gzipped stream, and their first bytes in hexadecimal. Other packings are named. */
export async function unpacked(source: Chunks): Promise<[magic: string, chunks: Chunks]> {
  let [magic, chunks] = await peek(source);
  if (packingOf(magic) === 'gzip') [magic, chunks] = await peek(gunzipped(chunks));
  const packing = packingOf(magic);
  if (packing === 'gzip') throw new Error('it is gzipped twice');
  if (packing !== undefined) throw new Error(`it is packed with ${packing}; unpack it, or use gzip`);
  return [magic, chunks];
}
