import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Volume } from '../../reference/volume-api.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError, messageOf } from '../../spec/ports/errors.js';
import { findProgram, runTool, type ToolResult } from '../system-tool.js';
import { KernelPages } from './kernel-pages.js';
import { isOurMount } from './mount-point.js';

/** In the mount's root, unlisted. It stands in for the paper's ioctl, so that a shell is tool enough. */
export const CONTROL_FOLDER = '.bdio';
const FILES_AT_ONCE = 500;
/** The way to a file may lead through a folder that is locked by a call which waits for our reply. */
const MAX_DROP_MS = 1000;

/** Found before there is a mount. Starting one blocks the server, so a search of PATH that led into the mount would never end. */
const [HEAD, STAT, SYNC] = ['head', 'stat', 'sync'].map((tool) => findProgram(tool) ?? `/bin/${tool}`) as [
  string,
  string,
  string,
];

/** Why a child process opens a file: to fetch its stores, or to make the kernel drop its pages. */
export type Errand = 'fetch' | 'drop';

interface OpenFile {
  handles: number;
  /** Those open for reading and writing: only they allow a shared mapping that can be written. */
  readonly updaters: Set<number>;
  readonly pages: KernelPages;
}

/**
 * The files that programs may have changed through a shared mapping. Such stores lie in the kernel's cache, and only an
 * `fsync` of that very file both fetches them and waits: `syncfs` merely starts the writeback.
 */
export class MappedFiles {
  /** Why stores through a mapping were lost, if any were. */
  loss: string | undefined = undefined;
  /** The control folder offers these files under these names, while a child process needs them. */
  private readonly offered = new Map<string, { inode: number; errand: Errand }>();
  /** The children that have asked for one, by process. */
  private readonly errands = new Map<number, { name: string; errand: Errand }>();
  private lastName = 0;
  private lastFetch: Promise<unknown> = Promise.resolve();
  private readonly files = new Map<number, OpenFile>();
  private closing = false;

  constructor(
    private readonly folder: string,
    private readonly volume: Volume,
    private readonly warn: (message: string) => void,
  ) {}

  /** The inode that is offered under a name, if any. */
  lookUp(name: string, pid: number): number | undefined {
    const offer = this.offered.get(name);
    if (offer !== undefined && pid !== 0) this.errands.set(pid, { name, errand: offer.errand });
    return offer?.inode;
  }

  /** Returns the opener's errand, if it is one of our children. */
  opened(inode: number, fd: number, updates: boolean, pid: number): Errand | undefined {
    const file = this.files.get(inode) ?? { handles: 0, updaters: new Set(), pages: new KernelPages(this.volume) };
    this.files.set(inode, file);
    file.handles++;
    if (updates) file.updaters.add(fd);
    return this.closing ? undefined : this.errands.get(pid)?.errand;
  }

  /** The kernel releases a handle only after its last mapping is gone and written back. */
  released(inode: number, fd: number): void {
    const file = this.files.get(inode)!;
    file.updaters.delete(fd);
    if (--file.handles === 0) this.files.delete(inode);
  }

  pagesOf(inode: number): KernelPages {
    return this.files.get(inode)!.pages;
  }

  pageRead(inode: number, position: number, length: number): void {
    if (this.closing) throw new ErrnoError('ENOTCONN');
    this.pagesOf(inode).fetch(position, length);
  }

  /** Changes a range so that no page that the kernel fetched earlier can undo it. */
  change<T>(inode: number, position: number, length: number, work: () => MaybePromise<T>): MaybePromise<T> {
    const { pages, updaters } = this.files.get(inode)!;
    return pages.inTurn(() => {
      if (!this.mayHaveStores(inode)) return work();
      const [readable] = updaters;
      return pages.beforeChange(readable!, pages.within(position, length)).then(work);
    });
  }

  /**
   * After a write the kernel fetches a page anew, but after a punch it zeroes its own in place, unseen. A later store of
   * the old bytes would look like no store, so the pages are dropped before the call returns.
   */
  async punch(inode: number, position: number, length: number, work: () => MaybePromise<void>): Promise<void> {
    const pages = this.pagesOf(inode);
    const punched = () => pages.within(position, length);
    try {
      await this.change(inode, position, length, work);
      if (!this.mayHaveStores(inode) || punched().length === 0 || !isOurMount(this.folder)) return;
      const dropping = this.runOn([inode], 'drop', HEAD, ['--bytes=0']);
      await Promise.race([dropping, sleep(MAX_DROP_MS, undefined, { ref: false })]);
      // The kernel is about to zero what has been stored there meanwhile.
      await pages.inTurn(work);
    } finally {
      pages.caughtUp(punched());
    }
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
    return file !== undefined && !file.pages.isEmpty && file.updaters.size > 0;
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

  private async syncEach(): Promise<void> {
    const inodes = this.openInodes.filter((inode) => this.mayHaveStores(inode));
    if (inodes.length > 0 && !isOurMount(this.folder)) {
      throw new ErrnoError('EIO', `mapped files cannot be reached, since the mount is no longer on ${this.folder}`);
    }
    let failure: string | undefined;
    for (let first = 0; first < inodes.length; first += FILES_AT_ONCE) {
      const { status, complaint } = await this.runOn(inodes.slice(first, first + FILES_AT_ONCE), 'fetch', SYNC, [
        '--data',
      ]);
      if (status !== 0) failure ??= complaint.split('\n').at(-1);
    }
    if (failure !== undefined) throw new ErrnoError('EIO', `a mapped file cannot be synced: ${failure}`);
  }

  /** A child process makes the calls. Killed while it waits for its own server, this one could never exit. */
  private async runOn(inodes: readonly number[], errand: Errand, tool: string, args: string[]): Promise<ToolResult> {
    const names = inodes.map((inode) => {
      const name = `${++this.lastName}`;
      this.offered.set(name, { inode, errand });
      return name;
    });
    const paths = names.map((name) => join(this.folder, CONTROL_FOLDER, name));
    const result = await runTool(tool, [...args, ...paths]);
    for (const name of names) this.offered.delete(name);
    for (const [pid, { name }] of this.errands) if (!this.offered.has(name)) this.errands.delete(pid);
    // The kernel keeps a name until it finds it gone, and the name would keep a deleted file alive.
    await runTool(STAT, paths);
    return result;
  }
}
