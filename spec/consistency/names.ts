import type { NameChange } from '../ops/file-names.js';
import { changeNames, type Names } from '../sequential/vfs/names.js';

/**
 * What a folder's names have stood for. A file is known by the name that it started with. Changes come one at a time,
 * each at one instant, so a name that is being replaced is the old file or the new one, and never missing.
 */
export class NameHistory {
  private readonly folders: Names<string>[];
  /** The folder that a call beginning now must see, if not a later one. */
  private visible = 0;
  /** The folder that a power loss must leave, if not a later one. */
  private durable = 0;

  constructor(files: readonly string[]) {
    this.folders = [new Map(files.map((name) => [name, name]))];
  }

  /** For a call that begins now. */
  get moment(): number {
    return this.visible;
  }

  /** Returns the error that the change must end in, if it must fail. */
  begin(change: NameChange): string | undefined {
    const after = changeNames(this.folders.at(-1)!, change);
    if (typeof after === 'string') return after;
    this.folders.push(after);
    return undefined;
  }

  end(): void {
    this.visible = this.folders.length - 1;
  }

  /** A sync of the folder, begun at this moment, has returned. */
  synced(moment: number): void {
    this.durable = Math.max(this.durable, moment);
  }

  /** Each name falls back on its own: unsynced changes have no order. */
  losePower(): void {
    this.visible = this.durable;
  }

  /** The files that a name has stood for since a moment, the latest first. `undefined` is none. */
  filesOf(name: string, since: number): (string | undefined)[] {
    return [
      ...new Set(
        this.folders
          .slice(since)
          .map((names) => names.get(name))
          .reverse(),
      ),
    ];
  }
}
