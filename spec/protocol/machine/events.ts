import type { BlockState } from '../../ports/mapping.js';

export type LockName = 'inode lock' | 'fill lock' | 'count of direct reads' | 'sector lock';

/** One byte, by its offset in the file, with a value of values.ts. */
interface Byte {
  readonly offset: number;
  readonly value: number;
}

/** What a step does. Stories are told from these, and an engine's traces are matched against them. */
export type ProtocolEvent =
  | { readonly type: 'lock'; readonly lock: LockName; readonly shared: boolean }
  | { readonly type: 'unlock'; readonly lock: LockName }
  // A call
  | { readonly type: 'writeBegins'; readonly value: number }
  /** A read has the bytes that it found, up to and with the first `EOF`. */
  | { readonly type: 'returns'; readonly found?: readonly number[] }
  | { readonly type: 'succeeds' }
  | { readonly type: 'fails'; readonly error: 'EFBIG' | 'EIO' | 'SIGBUS' }
  | { readonly type: 'passesGate'; readonly locked: boolean }
  | { readonly type: 'readsDrained' }
  // The size
  | { readonly type: 'samplesSize'; readonly size: number; readonly first: boolean }
  | { readonly type: 'raisesSize'; readonly from: number; readonly to: number }
  | { readonly type: 'setsSize'; readonly size: number }
  // The caller's memory
  | ({ readonly type: 'copiesOut'; readonly source: 'cache' | 'device' | 'zeros' } & Byte)
  | { readonly type: 'pastSize'; readonly offset: number }
  | ({ readonly type: 'copiesIn' } & Byte)
  // The page cache
  | {
      readonly type: 'page';
      readonly page: number;
      readonly action:
        | 'found'
        | 'missed'
        | 'inserted'
        | 'readAhead'
        | 'zeroed'
        | 'upToDate'
        | 'dirtied'
        | 'notDirty'
        | 'writebackBegins'
        | 'writebackEnds'
        | 'evicted'
        | 'lost';
    }
  | {
      readonly type: 'drops';
      readonly page: number;
      readonly by: 'invalidation' | 'truncation';
      readonly outcome: 'dropped' | 'absent' | 'dirty';
    }
  /** `read` is what the device gave, if it was asked. */
  | ({ readonly type: 'fills'; readonly read: number | undefined } & Byte)
  | { readonly type: 'zeroesTail'; readonly offset: number; readonly dirties: boolean }
  // The block map
  | { readonly type: 'getBlock'; readonly block: number; readonly state: BlockState; readonly allocated: boolean }
  | { readonly type: 'converts'; readonly block: number }
  | { readonly type: 'frees'; readonly block: number; readonly held: boolean }
  // The device
  | ({ readonly type: 'stores'; readonly through: 'bd_write' | 'blocks' | 'RAM' | 'SSD' } & Byte)
  | { readonly type: 'ssdRefuses' }
  | { readonly type: 'flushes' }
  | { readonly type: 'destages' }
  | { readonly type: 'powerFails'; readonly recovered: number };
