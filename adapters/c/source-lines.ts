import { spawnSync } from 'node:child_process';
import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The header and the host's sources, which ship beside the compiled code. */
export const C_FOLDER = fileURLToPath(new URL('../../../adapters/c/', import.meta.url));

export interface SourceLine {
  /** `file:line` */
  readonly place: string;
  readonly function: string;
}

/** Relative, if it lies below the working directory. */
export function shownPath(path: string): string {
  const nearby = relative(process.cwd(), path);
  return isAbsolute(path) && !nearby.startsWith('..') ? nearby : path;
}

/** Finds the driver's lines by return address. The host is linked at a fixed address, so answers can be kept. */
export class SourceLines {
  private readonly known = new Map<number, SourceLine[]>();

  constructor(private readonly executable: string) {}

  /** Innermost first, with inlined calls, and without what is not the driver's. */
  find(returnAddresses: readonly number[]): SourceLine[] {
    const unknown = returnAddresses.filter((address) => !this.known.has(address));
    if (unknown.length > 0) this.lookUp(unknown);
    return returnAddresses.flatMap((address) => this.known.get(address)!);
  }

  placeOf(...returnAddresses: number[]): string {
    return this.find(returnAddresses)[0]?.place ?? 'an unknown line';
  }

  private lookUp(addresses: readonly number[]): void {
    const inCalls = addresses.map((address) => Math.max(0, address - 1).toString(16));
    const { stdout } = spawnSync('addr2line', ['-aifC', '-e', this.executable, ...inCalls], { encoding: 'utf8' });
    const answers = (stdout ?? '').split(/^0x[0-9a-f]+\n/m).slice(1);
    addresses.forEach((address, index) => {
      const lines = [...(answers[index] ?? '').matchAll(/^(.+)\n(.+):([1-9]\d*)(?: \(.*\))?$/gm)]
        .filter(
          ([, , file]) =>
            !file!.startsWith(C_FOLDER) && !/^\/(usr\/include|rustc|rust\/deps)\/|libsanitizer|compiler-rt/.test(file!),
        )
        .map(([, name, file, line]) => ({ place: `${shownPath(file!)}:${line}`, function: name! }));
      this.known.set(address, lines);
    });
  }
}
