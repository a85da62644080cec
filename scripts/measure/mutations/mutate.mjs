// Ways to damage valid input. Each takes dice and a Buffer, and returns a new Buffer.
import { gzipSync } from 'node:zlib';

const EDGE_BYTES = [0, 1, 0x7f, 0x80, 0xfe, 0xff];
const NUMBERS = ['-1', '0', '-0', '1.5', '1e309', '1e-9', 'NaN', '0x10', '511', '4097', '9'.repeat(400)].concat(
  [31, 32, 40, 44, 48, 53, 64].flatMap((bits) => [`${2n ** BigInt(bits)}`, `${2n ** BigInt(bits) - 1n}`]),
);
const VALUES = [
  'null',
  'true',
  '[]',
  '{}',
  '""',
  '"__proto__"',
  '"constructor"',
  '"toString"',
  '"\\ud800"',
  '"\\u0000"',
];
const TOKEN = /"(?:[^"\\]|\\.)*"|[\w.+/-]+/g;

const splice = (bytes, at, length, added) => Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + length)]);

/** Keeps the length. */
export function overwrite(dice, bytes) {
  const copy = Buffer.from(bytes);
  const at = dice.below(copy.length);
  const end = Math.min(copy.length, at + dice.pick([1, 1, 2, 4, 6, 8]));
  const kind = dice.below(5);
  if (kind === 0) copy[at] ^= 1 << dice.below(8);
  else if (kind === 1) copy[at] += dice.pick([-1, 1]);
  else if (kind === 2) copy.fill(dice.pick(EDGE_BYTES), at, end);
  else if (kind === 3) copy[at] = dice.below(256);
  else bytes.copy(copy, dice.below(copy.length), at, at + dice.spread(1, 64));
  return copy;
}

export function mutateBytes(dice, bytes) {
  const [at, length] = [dice.below(bytes.length), dice.spread(1, 64)];
  const kind = dice.below(10);
  if (kind === 0) return bytes.subarray(0, at);
  if (kind === 1) return splice(bytes, at, length, Buffer.alloc(0));
  if (kind === 2) return splice(bytes, dice.below(bytes.length), 0, bytes.subarray(at, at + length));
  return overwrite(dice, bytes);
}

function replaceToken(dice, text) {
  const tokens = [...text.matchAll(TOKEN)];
  if (tokens.length === 0) return text;
  const isNumber = ([token]) => /^[\d-]/.test(token);
  const numbers = tokens.filter(isNumber);
  const victim = dice.pick(numbers.length > 0 && dice.chance(0.6) ? numbers : tokens);
  const depth = dice.spread(2, 50_000);
  const replacement = dice.weighted([
    [isNumber(victim) ? 80 : 10, () => dice.pick(NUMBERS)],
    [isNumber(victim) ? 80 : 0, () => `${dice.spread(1, 20_000) - 1}`],
    [40, () => dice.pick(tokens)[0]],
    [20, () => dice.pick(VALUES)],
    [1, () => `${'['.repeat(depth)}${']'.repeat(depth)}`],
    [1, () => `${'{"a":'.repeat(depth)}0${'}'.repeat(depth)}`],
    [1, () => dice.pick([' ', ',', '0', '=', '"', 'a ']).repeat(depth)],
  ])();
  return text.slice(0, victim.index) + replacement + text.slice(victim.index + victim[0].length);
}

export function mutateText(dice, bytes) {
  if (dice.chance(0.2)) return mutateBytes(dice, bytes);
  const text = bytes.toString();
  if (dice.chance(0.8)) return Buffer.from(replaceToken(dice, text));
  const lines = text.split('\n');
  lines.splice(dice.below(lines.length), dice.below(2), ...(dice.chance(0.7) ? [dice.pick(lines)] : []));
  return Buffer.from(lines.join('\n'));
}

/** One mutation, or a few. */
export function repeatedly(mutate, dice, bytes) {
  do bytes = mutate(dice, bytes);
  while (dice.chance(0.4));
  return bytes;
}

/** Damaged text, now and then gzipped or in UTF-16, and perhaps damaged again. */
export function damagedText(dice, text) {
  const bytes = repeatedly(mutateText, dice, Buffer.from(text));
  if (dice.chance(0.95)) return bytes;
  const wrapped = dice.chance(0.5) ? gzipSync(bytes) : Buffer.from(`\ufeff${bytes.toString()}`, 'utf16le');
  return dice.chance(0.5) ? mutateBytes(dice, wrapped) : wrapped;
}
