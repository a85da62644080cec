import { UsageError } from '../../spec/ports/errors.js';
import type { TargetKind } from './target.js';

export const referenceTarget: TargetKind<object, never> = {
  prepare: () => Promise.reject(new UsageError('this build cannot verify the reference engine')),
  load: () => Promise.reject(new UsageError('this build cannot verify the reference engine')),
};
