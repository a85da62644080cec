import type { OpenFlags } from '../../spec/ports/files.js';
import { opName, type Program, type Step } from '../program.js';

const OPERATIONS = [
  ...['bdRead', 'bdWrite', 'readBlocks', 'writeBlocks', 'discard', 'trim', 'flush', 'powerLoss'],
  ...['lookup', 'allocate', 'convert', 'release'],
  ...['read', 'pread', 'readv', 'preadv', 'write', 'pwrite', 'writev', 'pwritev'],
  ...['open', 'close', 'unlink', 'lseek', 'fstat', 'fsync', 'ftruncate', 'fallocate', 'punchHole'],
  ...['writeback', 'evict', 'prefetch', 'setMode'],
];

const MODIFIERS = [
  ...['read-only', 'write-only', 'append', 'truncate-on-open', 'exclusive', 'sync', 'direct'],
  ...['vectors', 'file-position', 'empty', 'call-forms', 'bigint', 'negative', 'bad-address', 'large-offsets', 'aim'],
];

/** What `--without` can leave out. `aim` is the aiming at edges: without it, offsets and lengths are uniform. */
export const FEATURES: readonly string[] = [...OPERATIONS, ...MODIFIERS];

/** Nearly every program needs these, so leaving one out is the last way round a known bug. */
export const CORE_FEATURES: readonly string[] = ['bdRead', 'bdWrite', 'pread', 'pwrite', 'lookup', 'allocate'];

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
