// Node's rules for arguments that are not buffers.
import { constants } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import type { ByteString } from '../../reference/volume-api.js';
import { abortError, invalidType, invalidValue, outOfRange } from './errors.js';

export const MAX_INT32 = 2 ** 31 - 1;

export interface Path {
  /** As errors show it. */
  readonly text: string;
  readonly bytes: ByteString;
}

export type Options = Readonly<Record<string, unknown>>;
export type Encoding = BufferEncoding | 'buffer';

const isAscii = (text: string) => !/[\x80-\uffff]/.test(text);

export function byteString(text: string): ByteString {
  return isAscii(text) ? text : Buffer.from(text).toString('latin1');
}

export function encoded(bytes: ByteString, encoding: Encoding = 'utf8'): string | Buffer {
  if (encoding === 'utf8' && isAscii(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return encoding === 'buffer' ? buffer : buffer.toString(encoding);
}

export function pathOfBytes(bytes: ByteString): Path {
  return { text: encoded(bytes) as string, bytes };
}

export function childOf(folder: Path, name: ByteString): Path {
  return pathOfBytes(folder.bytes.endsWith('/') ? folder.bytes + name : `${folder.bytes}/${name}`);
}

export function toPath(value: unknown, name = 'path'): Path {
  const given = value instanceof URL ? fileURLToPath(value) : value;
  let path;
  if (typeof given === 'string') path = { text: given, bytes: byteString(given) };
  else if (types.isUint8Array(given)) path = pathOfBytes(Buffer.from(given).toString('latin1'));
  else throw invalidType(name, 'of type string or an instance of Buffer or URL', value);
  if (path.bytes.includes('\0')) {
    throw invalidValue(name, given, 'must be a string, Uint8Array, or URL without null bytes');
  }
  return path;
}

export function integer(name: string, value: unknown, least: number, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'number') throw invalidType(name, 'of type number', value);
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < least || value > most) throw outOfRange(name, `>= ${least} && <= ${most}`, value);
  return value;
}

export function toDescriptor(value: unknown): number {
  return integer('fd', value, 0, MAX_INT32);
}

export function toMode(value: unknown, fallback?: number): number {
  const mode = value ?? fallback;
  if (typeof mode !== 'string') return integer('mode', mode, 0, 2 ** 32 - 1) & 0o7777;
  if (!/^[0-7]+$/.test(mode)) throw invalidValue('mode', mode, 'must be a 32-bit unsigned integer or an octal string');
  return toMode(Number.parseInt(mode, 8));
}

/** -1 leaves the owner as it is. */
export function toOwner(name: string, value: unknown): number | undefined {
  const id = integer(name, value, -1, 2 ** 32 - 1);
  return id === -1 || id === 2 ** 32 - 1 ? undefined : id;
}

export function toMilliseconds(name: string, time: unknown): number {
  if (types.isDate(time) && !Number.isNaN(time.getTime())) return time.getTime();
  if (typeof time === 'string' && Number.isFinite(Number(time))) return Number(time) * 1000;
  if (typeof time === 'number' && Number.isFinite(time)) return time < 0 ? Date.now() : time * 1000;
  throw invalidType(name, 'an instance of Date or a time in seconds', time);
}

const { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY } = constants;

const FLAGS = new Map(
  (
    [
      ['r', O_RDONLY, 0],
      ['rs sr', O_RDONLY, O_SYNC],
      ['w', O_WRONLY, O_CREAT | O_TRUNC],
      ['wx xw', O_WRONLY, O_CREAT | O_TRUNC | O_EXCL],
      ['a', O_WRONLY, O_CREAT | O_APPEND],
      ['ax xa', O_WRONLY, O_CREAT | O_APPEND | O_EXCL],
      ['as sa', O_WRONLY, O_CREAT | O_APPEND | O_SYNC],
    ] as const
  ).flatMap(([names, access, rest]) =>
    names.split(' ').flatMap((name) => [[name, access | rest] as const, [`${name}+`, O_RDWR | rest] as const]),
  ),
);

export function toFlags(value: unknown): number {
  if (typeof value === 'number') return integer('flags', value, -MAX_INT32 - 1, MAX_INT32);
  const flags = FLAGS.get((value ?? 'r') as string);
  if (flags === undefined) throw invalidValue('flags', value);
  return flags;
}

export function toOptions(value: unknown): Options {
  if (value === undefined || value === null) return {};
  if (typeof value !== 'object') throw invalidType('options', 'of type object', value);
  return value as Options;
}

export function toSwitch(options: Options, name: string, fallback = false): boolean {
  const value = options[name] === undefined ? fallback : options[name];
  if (typeof value !== 'boolean') throw invalidType(`options.${name}`, 'of type boolean', value);
  return value;
}

/** Node's functions also see the options that an object inherits. */
function flattened(options: Options): Options {
  const copy: Record<string, unknown> = {};
  for (const name in options) copy[name] = options[name];
  return copy;
}

/** Options that may also be given as the name of an encoding. */
export function toEncodingOptions(value: unknown): Options & { readonly encoding: Encoding | undefined } {
  const options = typeof value === 'string' ? { encoding: value } : toOptions(value);
  const encoding = (options.encoding || undefined) as Encoding | undefined;
  if (encoding !== undefined && encoding !== 'buffer' && !Buffer.isEncoding(encoding)) {
    throw invalidValue('encoding', encoding, 'is invalid encoding');
  }
  return { ...flattened(options), encoding };
}

export function toSignal({ signal }: Options): AbortSignal | undefined {
  if (signal === undefined || (typeof signal === 'object' && signal !== null && 'aborted' in signal)) {
    return signal as AbortSignal | undefined;
  }
  throw invalidType('options.signal', 'an instance of AbortSignal', signal);
}

export function checkAborted(options: Options): void {
  const signal = toSignal(options);
  if (signal?.aborted) throw abortError(signal);
}
