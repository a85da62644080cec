import type { Mode } from '../../../spec/ports/stack.js';

// What passes between the thread that mounts and the thread that serves.

export interface VolumeChoice {
  /** `ramdisk` (default), `ssd:FILE` or an NBD URI. */
  readonly device?: string | undefined;
  /** In bytes. Default: that of the store or the export, else 1 GiB. */
  readonly size?: number | undefined;
  /** Default: `bdio`, and `bdr` on a store. */
  readonly mode?: Mode | undefined;
  /** The bound of the engine's page cache, in bytes. */
  readonly cache?: number | undefined;
}

export interface ServerData {
  readonly choice: VolumeChoice;
  /** Shared, because a server that is blocked in a read gets no messages. Set to 1 to stop it. */
  readonly stopFlag: Int32Array;
}

export type ToServer =
  { readonly kind: 'serve'; readonly fd: number; readonly folder: string } | { readonly kind: 'stop' };

export type FromServer =
  | { readonly kind: 'progress'; readonly doneBytes: number; readonly totalBytes: number }
  | { readonly kind: 'opened'; readonly mode: Mode; readonly capacity: number }
  | { readonly kind: 'ready' }
  | { readonly kind: 'warning'; readonly message: string }
  /** The volume is closed. Without `error`, all was flushed. */
  | { readonly kind: 'ended'; readonly error?: string };
