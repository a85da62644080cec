import { type BigIntStats, Stats } from 'node:fs';
import type { Attributes } from '../../reference/volume-api.js';

/** There is one device, and it is none of the host's. */
const DEVICE_NUMBER = 0;
const PREFERRED_IO_BYTES = 4096;
const TIMES = ['atime', 'mtime', 'ctime', 'birthtime'] as const;

/** Node's own class, so that `instanceof` holds. Its constructor is deprecated. */
export function statsOf(attributes: Attributes): Stats {
  const stats = Object.create(Stats.prototype) as Stats;
  stats.dev = DEVICE_NUMBER;
  stats.mode = attributes.mode;
  stats.nlink = attributes.nlink;
  stats.uid = attributes.uid;
  stats.gid = attributes.gid;
  stats.rdev = 0;
  stats.blksize = PREFERRED_IO_BYTES;
  stats.ino = attributes.inode;
  stats.size = attributes.size;
  stats.blocks = attributes.blocks;
  stats.atimeMs = attributes.atimeMs;
  stats.mtimeMs = attributes.mtimeMs;
  stats.ctimeMs = attributes.ctimeMs;
  stats.birthtimeMs = attributes.birthtimeMs;
  stats.atime = new Date(Math.round(attributes.atimeMs));
  stats.mtime = new Date(Math.round(attributes.mtimeMs));
  stats.ctime = new Date(Math.round(attributes.ctimeMs));
  stats.birthtime = new Date(Math.round(attributes.birthtimeMs));
  return stats;
}

export function asBigInts(fields: object): Record<string, bigint> {
  const numbers = Object.entries(fields).filter(([, value]) => typeof value === 'number');
  return Object.fromEntries(numbers.map(([name, value]) => [name, BigInt(Math.floor(value as number))]));
}

const TYPE_TESTS = [
  'isFile',
  'isDirectory',
  'isSymbolicLink',
  'isBlockDevice',
  'isCharacterDevice',
  'isFIFO',
  'isSocket',
] as const;

export function bigIntStatsOf(attributes: Attributes): BigIntStats {
  const stats = statsOf(attributes);
  const big = Object.create(Object.fromEntries(TYPE_TESTS.map((test) => [test, () => stats[test]()]))) as BigIntStats;
  Object.assign(big, asBigInts(stats));
  for (const time of TIMES) {
    // A double holds today's date to about a quarter of a microsecond.
    const microseconds = Math.min(999, Math.round((stats[`${time}Ms`] - Number(big[`${time}Ms`])) * 1000));
    big[`${time}Ns`] = big[`${time}Ms`] * 1_000_000n + BigInt(microseconds * 1000);
  }
  for (const time of TIMES) big[time] = new Date(Number(big[`${time}Ms`]));
  return big;
}
