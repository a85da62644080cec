import type { ByteString, Ownership, Volume } from '../../reference/volume-api.js';
import { byteString, type Path } from './arguments.js';
import { inodeAt, type LastLink, type Place, walk } from './walk.js';

export type ChangeKind = 'rename' | 'change';
export type ChangeListener = (kind: ChangeKind, realPath: ByteString) => void;

/** What the kernel would know about the calling process. */
export interface ProcessSettings {
  /** An absolute path. Default: `process.cwd()` at each call. */
  readonly cwd?: string | undefined;
  /** Default 0o022. */
  readonly umask?: number | undefined;
}

export function processOwner(): { uid: number; gid: number } {
  return { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
}

/** The state that all the operations of one `fs` object share. */
export class FsContext {
  readonly listeners = new Set<ChangeListener>();
  /** The path by which each descriptor was opened, for the watchers. */
  readonly openPaths = new Map<number, ByteString>();
  private readonly owner = processOwner();
  readonly cwd = () => byteString(this.settings.cwd ?? process.cwd());

  constructor(
    readonly volume: Volume,
    private readonly settings: ProcessSettings,
  ) {}

  walk(path: Path, lastLink: LastLink): Place {
    return walk(this.volume, this.cwd, path.bytes, lastLink);
  }

  /** As `walk`, for a path that has to exist. */
  find(path: Path, lastLink: LastLink = 'follow'): Place & { readonly inode: number } {
    const place = this.walk(path, lastLink);
    inodeAt(this.volume, place);
    return place as Place & { readonly inode: number };
  }

  ownership(mode: number): Ownership {
    return { mode: mode & ~(this.settings.umask ?? 0o022), uid: this.owner.uid, gid: this.owner.gid };
  }

  notify(kind: ChangeKind, realPath: ByteString): void {
    for (const listener of this.listeners) listener(kind, realPath);
  }

  notifyWritten(fd: number): void {
    if (this.listeners.size > 0) this.notify('change', this.openPaths.get(fd) ?? '');
  }
}
