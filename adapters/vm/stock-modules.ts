import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import type { GuestKernel } from './kernels.js';
import { requireTool } from './tools.js';

export interface ModuleFile {
  readonly name: string;
  readonly bytes: Buffer;
}

const UNPACKERS: Readonly<Record<string, string>> = { '.xz': 'xz', '.zst': 'zstd', '.gz': 'gzip' };
const MAX_MODULE_BYTES = 2 ** 28;

/** Linux takes - and _ in a module's name as the same. */
export const moduleName = (path: string): string =>
  basename(path)
    .replace(/\.k?o(\.\w+)?$/, '')
    .replaceAll('-', '_');

export function readModule(path: string): ModuleFile {
  const unpacker = UNPACKERS[extname(path)];
  const bytes =
    unpacker === undefined
      ? readFileSync(path)
      : execFileSync(requireTool(unpacker), ['-dc'], { input: readFileSync(path), maxBuffer: MAX_MODULE_BYTES });
  return { name: moduleInfo(bytes, 'name') ?? moduleName(path), bytes };
}

export function moduleInfo(bytes: Buffer, field: string): string | undefined {
  const key = `\0${field}=`;
  // The name is a common word, so it is looked for beside the one field that every module has.
  const at = field === 'name' ? bytes.lastIndexOf(key, bytes.indexOf('\0vermagic=')) : bytes.indexOf(key);
  return at < 0 ? undefined : bytes.toString('latin1', at + key.length, bytes.indexOf(0, at + 1));
}

/** The modules that came with a kernel. No index is needed: a package that is only unpacked has none. */
export class StockModules {
  private readonly paths: Map<string, string>;
  private readonly builtIn: Set<string>;

  constructor(private readonly kernel: GuestKernel) {
    const listed = (file: string) => {
      const path = join(kernel.modules, file);
      return existsSync(path) ? readFileSync(path, 'utf8').split('\n').filter(Boolean) : [];
    };
    this.paths = new Map(listed('modules.order').map((path) => [moduleName(path), path.replace(/\.k?o$/, '.ko')]));
    this.builtIn = new Set(listed('modules.builtin').map(moduleName));
  }

  has(name: string): boolean {
    return this.paths.has(moduleName(name)) || this.isBuiltIn(name);
  }

  isBuiltIn(name: string): boolean {
    return this.builtIn.has(moduleName(name));
  }

  /** These modules after all that they need, less those that are built in. */
  withNeeds(names: readonly string[], found = new Map<string, ModuleFile>()): ModuleFile[] {
    for (const name of names.map(moduleName)) {
      if (found.has(name) || this.builtIn.has(name)) continue;
      const file = this.read(name);
      this.withNeeds(needsOf(file), found);
      found.set(name, file);
    }
    return [...found.values()];
  }

  private read(name: string): ModuleFile {
    const listed = join(this.kernel.modules, this.paths.get(name) ?? '');
    const path = this.paths.has(name) && ['', ...Object.keys(UNPACKERS)].map((end) => listed + end).find(existsSync);
    if (!path) throw new UsageError(`the kernel ${this.kernel.release} has no module ${name}`);
    return readModule(path);
  }
}

export const needsOf = ({ bytes }: ModuleFile): string[] =>
  moduleInfo(bytes, 'depends')?.split(',').filter(Boolean) ?? [];
