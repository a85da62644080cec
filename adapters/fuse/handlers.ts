import type { Volume } from '../../reference/volume-api.js';
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';
import type { Exchange } from './exchange.js';
import type { MappedFiles } from './mapped-files.js';
import type { Nodes } from './nodes.js';
import type { OP } from './protocol.js';

/** What the handlers of one mount share. */
export interface Served {
  readonly volume: Volume;
  readonly nodes: Nodes;
  readonly mapped: MappedFiles;
  readonly warn: (message: string) => void;
  /** Makes everything durable, if this open asks for that. */
  readonly beforeOpen: (exchange: Exchange) => MaybePromise<void>;
}

/** Builds the reply to one kind of request and returns its length, or throws an errno. */
export type Handler = (exchange: Exchange) => MaybePromise<number>;
export type Handlers = { readonly [Name in keyof typeof OP]?: Handler };

/** `then`, but with no promise where the engine answered at once. */
export function after<T, Result>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<Result>,
): MaybePromise<Result> {
  return isPromise(value) ? value.then(next) : next(value);
}

/** An empty reply, once the work is done. */
export const done = (work: MaybePromise<unknown>): MaybePromise<number> => after(work, () => 0);
