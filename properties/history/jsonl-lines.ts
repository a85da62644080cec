import { Buffer } from 'node:buffer';
import { isLeft } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { UsageError } from '../../spec/ports/errors.js';
import { HISTORY_FORMAT, HISTORY_VERSION } from './jsonl.js';

// The shape of each kind of line. A codec's name is what an error message says was expected.

const such = <T>(name: string, is: (value: unknown) => boolean) =>
  new t.Type<T>(
    name,
    (value): value is T => is(value),
    (value, context) => (is(value) ? t.success(value as T) : t.failure(value, context)),
    t.identity,
  );

const isWhole = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const whole = such<number>('a whole number from 0 to 2^53 - 1', isWhole);
const time = such<number>('a number', Number.isFinite);
const flag = such<boolean>('true or false', t.boolean.is);
const text = such<string>('a string', t.string.is);
const name = such<string | number>('a string or a whole number', (value) => t.string.is(value) || isWhole(value));
const hex = such<string>(
  'pairs of hexadecimal digits',
  (value) => t.string.is(value) && Buffer.from(value, 'hex').length * 2 === value.length && !/[^\da-f]/i.test(value),
);
const base64 = such<string>(
  'base64',
  (value) => t.string.is(value) && /^[\w+/-]*={0,2}$/.test(value) && value.replace(/=+$/, '').length % 4 !== 1,
);
const shared = t.type({ descriptor: name });
const readPlace = such<number | t.TypeOf<typeof shared>>(
  'an offset or {"descriptor": NAME}',
  (value) => isWhole(value) || shared.is(value),
);
const writePlace = such<t.TypeOf<typeof readPlace> | 'append'>(
  'an offset, "append" or {"descriptor": NAME}',
  (value) => value === 'append' || readPlace.is(value),
);

function line<Required extends t.Props, Optional extends t.Props>(required: Required, optional: Optional) {
  const codec = t.intersection([t.type(required), t.partial(optional)]);
  return { codec, fields: [...Object.keys(required), ...Object.keys(optional), 'note'] };
}

function call<Op extends string, Required extends t.Props, Optional extends t.Props>(
  op: Op,
  required: Required,
  optional: Optional,
) {
  return line(
    { op: t.literal(op), start: time, ...required },
    { end: time, client: name, file: text, error: text, faulted: flag, ...optional },
  );
}

const bytes = { text, hex, base64 };

const HEADER = line(
  { format: t.literal(HISTORY_FORMAT), version: t.literal(HISTORY_VERSION) },
  { subject: t.keyof({ file: null, device: null }, '"file" or "device"'), direct: flag },
);

const LINES = {
  initial: line({ op: t.literal('initial'), size: whole }, { file: text }),
  contents: line({ op: t.literal('contents'), position: whole }, { file: text, ...bytes }),
  read: call('read', { position: readPlace, length: whole }, bytes),
  write: call('write', { position: writePlace }, { count: whole, sync: flag, ...bytes }),
  truncate: call('truncate', { size: whole }, {}),
  punch: call('punch', { position: whole, length: whole }, { sync: flag }),
  grow: call('grow', { size: whole }, {}),
  size: call('size', {}, { size: whole }),
  sync: call('sync', {}, {}),
  powerLoss: line({ op: t.literal('powerLoss'), start: time }, {}),
};

export type Header = t.TypeOf<typeof HEADER.codec>;
export type Line = t.TypeOf<(typeof LINES)[keyof typeof LINES]['codec']>;

function shown(value: unknown): string {
  let json;
  try {
    json = JSON.stringify(value);
  } catch {
    return 'a value that is nested too deeply to show';
  }
  return json.length > 40 ? `${json.slice(0, 40)}...` : json;
}

/** A null counts as absent, since that is how most languages write a missing value. */
function objectOf(json: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch {
    // The message below says more than the parser's.
  }
  if (!t.UnknownRecord.is(value)) throw new UsageError(`expected one whole JSON object, found ${shown(json)}`);
  for (const key in value) if (value[key] === null) delete value[key];
  return value;
}

function decode<T>({ codec, fields }: { codec: t.Decoder<unknown, T>; fields: string[] }, value: object): T {
  // A misspelt "end" or "error" would silently change the verdict.
  const stranger = Object.keys(value).find((key) => !fields.includes(key));
  if (stranger !== undefined) {
    throw new UsageError(`unknown field ${shown(stranger)}; this line may have ${fields.join(', ')}`);
  }
  const result = codec.decode(value);
  if (!isLeft(result)) return result.right;
  const { context, value: found } = result.left[0]!;
  const { key, type } = context.at(-1)!;
  throw new UsageError(`"${key}" must be ${type.name}, but is ${found === undefined ? 'missing' : shown(found)}`);
}

export const HEADER_EXAMPLE = JSON.stringify({ format: HISTORY_FORMAT, version: HISTORY_VERSION });

export function decodeHeader(json: string): Header {
  const value = objectOf(json);
  if (value.format !== HISTORY_FORMAT) throw new UsageError(`a history begins with the line ${HEADER_EXAMPLE}`);
  if (typeof value.version === 'number' && value.version > HISTORY_VERSION) {
    throw new UsageError(`the history has version ${value.version}; this release reads version ${HISTORY_VERSION}`);
  }
  return decode(HEADER, value);
}

export function decodeLine(json: string): Line {
  const value = objectOf(json);
  const { op } = value;
  if (typeof op === 'string' && Object.hasOwn(LINES, op)) return decode<Line>(LINES[op as keyof typeof LINES], value);
  if ('format' in value) throw new UsageError('a second header; a file holds one history');
  const found = op === undefined ? 'missing' : shown(op);
  throw new UsageError(`"op" must be one of ${Object.keys(LINES).join(', ')}, but is ${found}`);
}

/** The bytes of a line, in whichever spelling it has. */
export function bytesOf(spellings: { text?: string; hex?: string; base64?: string }): Uint8Array | undefined {
  const given = (['text', 'hex', 'base64'] as const).filter((key) => spellings[key] !== undefined);
  if (given.length > 1) throw new UsageError(`the bytes are given twice, as ${given.join(' and ')}`);
  const [key] = given;
  return key && Buffer.from(spellings[key]!, key === 'text' ? 'utf8' : key);
}
