import { spawnSync } from 'node:child_process';
import { shownPath } from '../c/source-lines.js';

/** A frame as the kernel prints it: `name+0x12/0x40 [module]`. */
export interface Frame {
  readonly symbol: string;
  readonly offset: number;
  readonly module: string;
}

export interface Suspect {
  readonly name: string;
  readonly path: string;
  /** Lines in these folders are not the user's. */
  readonly foreign: readonly string[];
  /** A folder in which it was built from copies, and the one that holds the originals. */
  readonly copied?: readonly [string, string] | undefined;
}

const printed = (tool: string, ...args: string[]): string =>
  spawnSync(tool, args, { encoding: 'utf8', maxBuffer: 2 ** 26 }).stdout ?? '';

/** Finds source lines in the modules under test. */
export class ModuleLines {
  private suspects: readonly Suspect[] = [];
  private stock: string | undefined;

  /** A stock module has no lines, but its functions are still worth naming. */
  watch(suspects: readonly Suspect[], stock?: string): void {
    [this.suspects, this.stock] = [suspects, stock];
  }

  has(module: string): boolean {
    return module === this.stock || this.suspects.some(({ name }) => name === module);
  }

  /** As `FILE:LINE`, innermost first. There are none without debug information. */
  placesOf({ symbol, offset, module }: Frame): { place: string; function: string }[] {
    const suspect = this.suspects.find(({ name }) => name === module);
    if (suspect === undefined) return [];
    const { path, foreign, copied } = suspect;
    const rows = [
      ...printed('objdump', '-t', path).matchAll(/^([\da-f]+) .* F (\S+)\s+[\da-f]+ (?:\.hidden )?(\S+)$/gm),
    ];
    const [, start, section] = rows.find(([, , , name]) => name === symbol) ?? [];
    if (start === undefined) return [];
    const lines = printed('addr2line', '-fi', '-e', path, '-j', section!, (parseInt(start, 16) + offset).toString(16));
    return [...lines.matchAll(/^(.+)\n(.+):([1-9]\d*)(?: \(.*\))?$/gm)]
      .map(([, name, file, line]) => ({
        name: name!,
        line: line!,
        file: copied ? file!.replace(copied[0], () => copied[1]) : file!,
      }))
      .filter(
        ({ file }) =>
          !foreign.some((folder) => file.startsWith(folder)) &&
          !/\/include\/(linux|asm|asm-generic|uapi|vdso)\//.test(file),
      )
      .map(({ name, file, line }) => ({ place: `${shownPath(file)}:${line}`, function: name }));
  }
}
