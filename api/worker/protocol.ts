import type { Job, Probed, SearchRequest } from '../../properties/campaign/executor.js';
import type { Program } from '../../properties/program.js';
import type { TargetType } from '../targets/source.js';

export interface Description {
  readonly ports: readonly Probed[];
  readonly warnings: readonly string[];
  readonly untested: readonly string[];
}

export type Request =
  | { readonly call: 'load'; readonly type: TargetType; readonly handle: unknown }
  | { readonly call: 'describe'; readonly timeout: number }
  /** Closes the instances that `describe` made. */
  | { readonly call: 'endProbes' }
  | { readonly call: 'search'; readonly request: SearchRequest }
  | { readonly call: 'execute'; readonly request: Job & { readonly program: Program } }
  | { readonly call: 'stop' };

/** `bdio` tells replies from whatever else a user's module may send to its parent. */
export type Reply =
  { readonly bdio: 'value'; readonly value: unknown } | { readonly bdio: 'usage' | 'error'; readonly message: string };
