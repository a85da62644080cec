import { UsageError } from '../../spec/ports/errors.js';
import type { TargetKind } from './target.js';

export const cTarget: TargetKind<{ readonly files: readonly string[] }, never> = {
  prepare: () => Promise.reject(new UsageError('this build cannot verify C drivers')),
  load: () => Promise.reject(new UsageError('this build cannot verify C drivers')),
};
