import type { NameChange } from '../ops/file-names.js';
import type { OpenFlags } from '../ports/files.js';
import { changed, errorsOf, type Names } from '../sequential/vfs/folders.js';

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
    const before = { names: this.folders.at(-1)! };
    const [error] = errorsOf(before, change);
    if (error === undefined) this.folders.push(changed(before, change).names);
    return error;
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

interface Opener {
  readonly create: boolean;
  readonly exclusive: boolean;
  /** Some open had found the file before this one began. */
  readonly isLate: boolean;
  answer?: string;
}

/** The opens of one name that starts missing, and that nothing but an open changes. Just one of them makes the file. */
export class Creation {
  private readonly openers: Opener[] = [];

  /** Returns what takes the call's error, if any, and gives why that cannot be, if it cannot. */
  begin({ create = false, exclusive = false }: OpenFlags): (error: string | undefined) => string | false {
    const isLate = this.openers.some(({ answer }) => answer === 'ok' || answer === 'EEXIST');
    const opener: Opener = { create, exclusive: create && exclusive, isLate };
    this.openers.push(opener);
    return (error) => {
      opener.answer = error ?? 'ok';
      return this.objection(opener);
    };
  }

  private objection({ create, exclusive, isLate, answer }: Opener): string | false {
    const makers = this.openers.filter((one) => one.create && !one.isLate && one.answer !== 'EEXIST');
    const winners = this.openers.filter((one) => one.exclusive && one.answer === 'ok');
    if (answer === 'ENOENT')
      return (create || isLate) && 'it failed with ENOENT, though the file was there or to be made';
    if (answer === 'EEXIST' && !exclusive) return 'it failed with EEXIST, though it is not exclusive';
    if (answer === 'ok' && exclusive)
      return (isLate || winners.length > 1) && 'it made a file that another open had made';
    return (answer === 'ok' || answer === 'EEXIST') && makers.length === 0 && 'it found a file that no open has made';
  }
}
