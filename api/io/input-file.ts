import { readFileSync, statSync } from 'node:fs';
import { packingOf } from '../../adapters/packed-input.js';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';

const MAX_JSON_BYTES = 32 * 2 ** 20;

function decodeText(bytes: Buffer): string {
  const encoding =
    bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** Reads a user's JSON file, with or without a byte order mark. */
export function readJsonFile(path: string): unknown {
  let text;
  try {
    const stats = statSync(path);
    if (stats.isCharacterDevice() || stats.isBlockDevice()) throw new Error('it is a device');
    if (stats.size > MAX_JSON_BYTES) throw new Error(`it is larger than ${MAX_JSON_BYTES / 2 ** 20} MiB`);
    const bytes = readFileSync(path);
    const packing = packingOf(bytes.toString('hex', 0, 6));
    if (packing !== undefined) throw new Error(`it is packed with ${packing}; unpack it`);
    text = decodeText(bytes);
  } catch (error) {
    throw new UsageError(
      errnoOf(error) === 'ENOENT' ? `${path} does not exist` : `cannot read ${path}: ${messageOf(error)}`,
    );
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const line = position === undefined ? '' : ` on line ${text.slice(0, Number(position)).split('\n').length}`;
    throw new UsageError(
      text.trim() === '' ? `${path} is empty` : `${path} is not valid JSON${line}: ${messageOf(error)}`,
    );
  }
}
