import { join } from 'node:path';
import { ErrnoError, messageOf } from '../../spec/ports/errors.js';
import { runTool } from '../system-tool.js';
import { isOurMount } from './mount-point.js';

/** In the mount's root, unlisted. It stands in for the paper's ioctl, so that a shell is tool enough. */
export const CONTROL_FOLDER = '.bdio';
const FILES_AT_ONCE = 500;

interface OpenFile {
  handles: number;
  /** Those open for reading and writing: only they allow a shared mapping that can be written. */
  readonly updaters: Set<number>;
  /** The kernel has read pages of it into its cache. */
  paged: boolean;
}

/**
 * The files that programs may have changed through a shared mapping. Such stores lie in the kernel's cache, and only an
 * `fsync` of that very file both fetches them and waits: `syncfs` merely starts the writeback.
 */
export class MappedFiles {
  /** Why stores through a mapping were lost, if any were. */
  loss: string | undefined = undefined;
  /** The process that last asked for a file by its number, in order to fetch its stores. */
  fetcherPid: number | undefined = undefined;
  /** The control folder offers these files under their numbers, while their stores are fetched. */
  readonly offered = new Set<number>();
  private lastFetch: Promise<unknown> = Promise.resolve();
  private readonly files = new Map<number, OpenFile>();
  private closing = false;

  constructor(
    private readonly folder: string,
    private readonly warn: (message: string) => void,
  ) {}

  /** Returns whether the kernel is to keep the file's pages. */
  opened(inode: number, fd: number, updates: boolean, pid: number): boolean {
    const file = this.files.get(inode) ?? { handles: 0, updaters: new Set(), paged: false };
    this.files.set(inode, file);
    file.handles++;
    if (updates) file.updaters.add(fd);
    return file.paged && pid === this.fetcherPid && pid !== 0 && !this.closing;
  }

  /** The kernel releases a handle only after its last mapping is gone and written back. */
  released(inode: number, fd: number): void {
    const file = this.files.get(inode)!;
    file.updaters.delete(fd);
    if (--file.handles === 0) this.files.delete(inode);
  }

  pageRead(inode: number): void {
    if (this.closing) throw new ErrnoError('ENOTCONN');
    this.files.get(inode)!.paged = true;
  }

  pageLost(inode: number, error: unknown): void {
    if (this.loss !== undefined) return;
    this.loss = `stores through a mapping of inode ${inode} were lost: ${messageOf(error)}`;
    this.warn(this.loss);
  }

  get openInodes(): number[] {
    return [...this.files.keys()];
  }

  mayHaveStores(inode: number): boolean {
    const file = this.files.get(inode);
    return file !== undefined && file.paged && file.updaters.size > 0;
  }

  /** Fetches take turns. */
  fetchStores(): Promise<void> {
    const fetched = this.lastFetch.then(() => this.syncEach());
    this.lastFetch = fetched.catch(() => undefined);
    return fetched;
  }

  /**
   * Fetches the stores for the last time. Opening each file now makes the kernel drop its pages, and none is handed out
   * again, so a later store gives SIGBUS and does not vanish.
   */
  async close(): Promise<void> {
    this.closing = true;
    await this.fetchStores().catch((error: unknown) => {
      this.loss ??= `stores through a mapping may be lost: ${messageOf(error)}`;
    });
  }

  /** A child process makes the calls. Killed while it waits for its own server, this one could never exit. */
  private async syncEach(): Promise<void> {
    const inodes = this.openInodes.filter((inode) => this.mayHaveStores(inode));
    if (inodes.length > 0 && !isOurMount(this.folder)) {
      throw new ErrnoError('EIO', `mapped files cannot be reached, since the mount is no longer on ${this.folder}`);
    }
    let failure: string | undefined;
    for (let first = 0; first < inodes.length; first += FILES_AT_ONCE) {
      const batch = inodes.slice(first, first + FILES_AT_ONCE);
      const paths = batch.map((inode) => join(this.folder, CONTROL_FOLDER, `${inode}`));
      for (const inode of batch) this.offered.add(inode);
      const { status, complaint } = await runTool('sync', ['--data', ...paths]);
      if (status !== 0) failure ??= complaint.split('\n').at(-1);
      this.offered.clear();
      // The kernel keeps a name until it finds it gone, and the name would keep a deleted file alive.
      await runTool('stat', paths);
    }
    if (failure !== undefined) throw new ErrnoError('EIO', `a mapped file cannot be synced: ${failure}`);
  }
}
