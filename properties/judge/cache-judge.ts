import { match, P } from 'ts-pattern';
import type { FileCall } from '../../spec/ops/files.js';
import { SYNCS } from '../../spec/ops/operation.js';
import { OPERATIONS } from '../../spec/ops/table.js';
import { extend } from '../../spec/ports/extend.js';
import type { Mode } from '../../spec/ports/stack.js';
import {
  type CacheCall,
  objectToPages,
  pageCacheMachine,
  type PageCacheState,
  type SeenPages,
} from '../../spec/sequential/page-cache.js';
import { Broken } from '../broken.js';
import { checkInvariants } from './judge.js';

/** One file of a stack, as it was found between two calls. */
export interface Inspection extends SeenPages {
  readonly inode: number;
  readonly size: number;
}

/** A call that succeeded. `start` and `count` are those of a read or write. */
export interface InspectedCall {
  readonly call: FileCall;
  readonly mode: Mode;
  readonly start: number;
  readonly count: number;
  /** Its descriptor has O_SYNC. */
  readonly isSync: boolean;
}

const WHOLE_FILE = { position: 0, length: Infinity };

function cacheCallOf({ call, mode, start, count }: InspectedCall, size: number): CacheCall {
  return match(call)
    .returnType<CacheCall>()
    .with({ op: P.union('read', 'write') }, ({ op }) => ({ op, mode, position: start, length: count }))
    .with({ op: P.union('writeback', 'evict', 'prefetch') }, ({ op, position, length }) => ({ op, position, length }))
    .with({ op: 'punchHole' }, ({ position, length }) => ({ op: 'punch', position, length }))
    .with({ op: P.union('ftruncate', 'fallocate') }, () => ({ op: 'resize', size }))
    .otherwise(({ op }) => (OPERATIONS[op].history === SYNCS ? { op: 'writeback', ...WHOLE_FILE } : { op: 'idle' }));
}

/** Holds what a stack says of its cached pages against the page cache machine, file by file. */
export class CacheJudge {
  private readonly machine;
  private readonly states = new Map<number, PageCacheState>();

  constructor(pageSize: number) {
    this.machine = pageCacheMachine(pageSize);
  }

  /** `done` is absent for a call that failed, after which nothing is known of the pages. */
  judge(before: Inspection, done: InspectedCall | undefined, after: Inspection): void {
    // An open may have emptied the file since its last call, and any call may have needed its pages.
    const resized = before.size !== this.stateOf(before).size;
    this.take(resized ? { op: 'resize', size: before.size } : { op: 'idle' }, before);
    if (done === undefined) this.states.delete(after.inode);
    else this.take(cacheCallOf(done, after.size), after);
    if (done?.isSync && done.call.op === 'write')
      this.take({ op: 'writeback', position: done.start, length: done.count }, after);
  }

  private stateOf({ inode }: Inspection): PageCacheState {
    return this.states.get(inode) ?? this.machine.initial;
  }

  private take(call: CacheCall, seen: Inspection): void {
    const state = this.stateOf(seen);
    const [outcome] = this.machine.step(state, extend(call, { seen }));
    if (outcome === undefined) {
      const { rule, message } = objectToPages(state, call, seen)!;
      throw new Broken(rule, message);
    }
    checkInvariants(this.machine, outcome.state);
    this.states.set(seen.inode, outcome.state);
  }
}
