import { InvalidArgumentError } from 'commander';

function withUnit(text: string, units: Readonly<Record<string, number>>): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  return Number(amount) * (Object.hasOwn(units, unit) ? Number(units[unit]) : NaN);
}

const SIZE_UNITS = Object.fromEntries(
  ['', 'k', 'm', 'g', 't'].flatMap((prefix, power) =>
    ['', 'b', 'ib'].map((suffix) => [prefix + suffix, 1024 ** power] as const),
  ),
);

/** Bytes, from `4096`, `64K`, `1.5GiB`. Units are powers of 1024. */
export function parseSize(text: string): number {
  const bytes = withUnit(text, SIZE_UNITS);
  if (!Number.isSafeInteger(bytes)) throw new InvalidArgumentError('Expected a size such as 4096, 64K or 1G.');
  return bytes;
}

/** Milliseconds, from `500ms`, `30s`, `10m`, `1h`. A bare number is seconds. */
export function parseDuration(text: string): number {
  const milliseconds = withUnit(text, { ms: 1, '': 1000, s: 1000, m: 60_000, min: 60_000, h: 3_600_000 });
  if (!(milliseconds > 0)) throw new InvalidArgumentError('Expected a time such as 500ms, 30s or 10m.');
  return milliseconds;
}

export function parseInteger(text: string): number {
  const value = /^-?\d+$/.test(text.trim()) ? Number(text) : NaN;
  if (!Number.isSafeInteger(value)) throw new InvalidArgumentError('Expected a whole number.');
  return value;
}

export function parseCount(text: string): number {
  const value = parseInteger(text);
  if (value < 1) throw new InvalidArgumentError('Expected a whole number, 1 or more.');
  return value;
}

/** Collects `--flag a,b --flag c`. */
export function parseList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => item.trim())].filter((item) => item !== '');
}
