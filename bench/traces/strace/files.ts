// The files that a traced program used, as far as its calls tell.

/** Why reads and writes are not replayed, in the words of the note that counts them. */
export const LEFT_OUT = {
  stream: 'pipes, sockets, terminals, standard error, /dev, /proc and /sys',
  system: 'shared libraries, locales and /etc',
  unknown: 'descriptors that the trace does not explain (strace -y names them)',
} as const;
export type FileKind = 'data' | keyof typeof LEFT_OUT;

const STORAGE_IN_DEV = /^\/dev\/(shm\/|disk\/|mapper\/|(s|v|xv)d[a-z]|nvme\d+n|(loop|z?ram|pmem|md|dm-|mmcblk|nbd)\d)/;
const SYSTEM = /^\/etc\/|\.so(\.\d+)*$|^\/usr\/(lib|lib64|share)\/(.*\/)?(locale|gconv|zoneinfo|terminfo)\//;

function kindOf(path: string): FileKind {
  if (/^\/(dev\/|proc\/|sys\/|memfd:)/.test(path) && !STORAGE_IN_DEV.test(path)) return 'stream';
  return SYSTEM.test(path) ? 'system' : 'data';
}

export class TracedFile {
  /** `undefined` until a call shows it. */
  size: number | undefined;
  /** The end of the furthest write, which stands in for an unknown size. */
  writtenEnd = 0;
  hasTransfers = false;

  constructor(
    public path: string,
    public kind: FileKind,
    /** It stays with the file when that is renamed. */
    readonly label = path,
  ) {}
}

/** What `open` makes, and `dup` and `fork` share. */
export interface OpenFile {
  readonly file: TracedFile;
  /** `undefined` if it was opened before the trace began. */
  position: number | undefined;
  appends?: boolean;
  syncsWrites?: boolean;
}

/** A file that is deleted and made again, as a journal is, stays one file: it would get the same blocks. */
export class Files {
  private readonly byPath = new Map<string, TracedFile>();
  private made = 0;

  at(path: string): TracedFile {
    let file = this.byPath.get(path);
    if (file === undefined) {
      // A substring would keep alive the whole chunk of text that it was cut from.
      const copy = structuredClone(path);
      this.byPath.set(copy, (file = new TracedFile(copy, kindOf(copy), `${this.made++} ${copy}`)));
    }
    return file;
  }

  remove(path: string): void {
    const file = this.byPath.get(path);
    if (file !== undefined) file.size = 0;
  }

  rename(from: string, to: string): void {
    if (from === to) return;
    const moved = this.at(from);
    const replaced = this.byPath.get(to);
    this.byPath.delete(from);
    this.byPath.set((moved.path = to), moved);
    if (replaced === undefined) return;
    this.byPath.set((replaced.path = from), replaced);
    replaced.size = 0;
  }
}
