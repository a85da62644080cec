import type { TestedDevice } from '../../adapters/devices/start-blank.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { LoadedTarget, TargetOptions } from './target.js';

/** Every call waits for the kernel or a server. */
const WORK_SCALE = 0.2;

export function requireDestroy(what: string, { destroy }: TargetOptions): void {
  if (destroy !== true) throw new UsageError(`verifying ${what} destroys its contents: add --destroy to allow that`);
}

export function realStorage(tested: TestedDevice): LoadedTarget {
  const { port, methods, warnings } = tested;
  const subject = {
    port,
    methods,
    workScale: WORK_SCALE,
    realConcurrency: true,
    noBadAddresses: true,
    hasContents: true,
  };
  return { ports: [subject], warnings, close: () => tested.close() };
}
