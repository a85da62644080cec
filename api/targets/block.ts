import { UsageError } from '../../spec/ports/errors.js';
import type { TargetKind } from './target.js';

export const blockTarget: TargetKind<{ readonly path: string }, never> = {
  prepare: () => Promise.reject(new UsageError('this build cannot verify block devices')),
  load: () => Promise.reject(new UsageError('this build cannot verify block devices')),
};
