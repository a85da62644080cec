import type { Range } from '../../spec/ops/calls.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import { opName, type Program, type Step } from '../program.js';
import { aligned } from './aim.js';

const OPERATIONS = [
  ['bdRead', 'bdWrite', 'readBlocks', 'writeBlocks', 'discard', 'trim', 'flush', 'powerLoss'],
  ['lookup', 'allocate', 'convert', 'release'],
  ['read', 'pread', 'readv', 'preadv', 'write', 'pwrite', 'writev', 'pwritev'],
  ['open', 'close', 'unlink', 'lseek', 'fstat', 'fsync', 'ftruncate', 'fallocate', 'punchHole'],
  ['writeback', 'evict', 'prefetch', 'setMode'],
];

const MODIFIERS = [
  ['read-only', 'write-only', 'append', 'truncate-on-open', 'exclusive', 'sync', 'direct'],
  ['vectors', 'file-position', 'empty', 'call-forms', 'bigint', 'negative', 'bad-address', 'large-offsets', 'aim'],
  ['long-writes', 'unaligned-writes', 'page-crossing-writes'],
];

/** What `--without` can leave out. `aim` is the aiming at edges: without it, offsets and lengths are uniform. */
export const FEATURES: readonly string[] = [...OPERATIONS, ...MODIFIERS].flat();

const CORE = ['bdRead', 'bdWrite', 'pread', 'pwrite', 'lookup', 'allocate'];

/**
 * How good a way round a known bug it is to leave this feature out. Nearly every program needs the core calls, and a
 * shrunk write is unaligned whether or not that matters.
 */
export const detourWeight = (feature: string): number =>
  CORE.includes(feature) ? 0.05 : feature === 'unaligned-writes' ? 0.15 : 1;

const SHORT_WRITE = 64;

/** Bends a write so that it has none of the banned shapes, where dropping it would leave little to test. */
export function shapeWrite(range: Range, banned: ReadonlySet<string>): Range {
  if (banned.size === 0) return range;
  const { position, length } = banned.has('unaligned-writes') ? aligned(range, 512) : range;
  const room = banned.has('page-crossing-writes') ? 4096 - (position % 4096) : Infinity;
  return { position, length: Math.min(room, banned.has('long-writes') ? length % (SHORT_WRITE + 1) : length) };
}

export function flagFeatures(flags: OpenFlags): string[] {
  const features: string[] = [];
  if (flags.access !== 'read-write') features.push(`${flags.access}-only`);
  if (flags.append) features.push('append');
  if (flags.truncate) features.push('truncate-on-open');
  if (flags.exclusive) features.push('exclusive');
  if (flags.sync) features.push('sync');
  if (flags.direct) features.push('direct');
  return features;
}

export function stepFeatures(step: Step): string[] {
  const features = [opName(step)];
  if (step.op === 'open') features.push(...flagFeatures(step));
  if ((step.op === 'read' || step.op === 'write') && step.position === undefined) features.push('file-position');
  if (step.op === 'write' || step.op === 'bdWrite') {
    const { position = 0, length } = step;
    if (length > SHORT_WRITE) features.push('long-writes');
    if (position % 512 !== 0 || length % 512 !== 0) features.push('unaligned-writes');
    if ((position % 4096) + length > 4096) features.push('page-crossing-writes');
  }
  if ('segments' in step) features.push('vectors');
  if ('length' in step && step.length === 0) features.push('empty');
  if ('form' in step) features.push(step.form === 'bigint' ? 'bigint' : 'call-forms');
  if ('badAddressAt' in step) features.push('bad-address');
  const start = 'size' in step ? step.size : 'position' in step ? step.position! : 0;
  if (start < 0) features.push('negative');
  if (start + ('length' in step ? step.length : 0) >= 2 ** 31) features.push('large-offsets');
  return features;
}

export function programFeatures({ setup, steps }: Program): string[] {
  return [...new Set([...(setup.descriptors ?? []).flatMap(flagFeatures), ...steps.flatMap(stepFeatures)])];
}
