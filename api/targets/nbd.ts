import { UsageError } from '../../spec/ports/errors.js';
import type { TargetKind } from './target.js';

export const nbdTarget: TargetKind<{ readonly uri: string }, never> = {
  prepare: () => Promise.reject(new UsageError('this build cannot verify NBD exports')),
  load: () => Promise.reject(new UsageError('this build cannot verify NBD exports')),
};
