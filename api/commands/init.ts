import { constants, copyFileSync, mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';
import { packagePath } from '../io/package-root.js';

interface Template {
  readonly example: string;
  readonly summary: string;
  /** For a file that `bdio verify` cannot take as it is: the command that builds it, and what that makes. */
  readonly build?: { readonly command: string; readonly product: string };
}

/** What `bdio init` can write, by kind. */
export const TEMPLATES: Readonly<Record<string, Template>> = {
  device: { example: 'ramdisk.ts', summary: 'a flat ramdisk in TypeScript' },
  paged: { example: 'paged-ramdisk.ts', summary: 'a sparse ramdisk of 4 TiB' },
  ssd: { example: 'ssd-ramdisk.ts', summary: 'an SSD-backed ramdisk for BDR' },
  c: { example: 'c/ramdisk.c', summary: 'a flat ramdisk in C' },
  'c-paged': { example: 'c/paged-ramdisk.c', summary: 'a sparse ramdisk in C, with pages and an xarray' },
  'c-ssd': { example: 'c/ssd-ramdisk.c', summary: 'an SSD-backed ramdisk in C' },
  'c-module': { example: 'c/bio-ramdisk.c', summary: 'a kernel module with submit_bio, bd_read and bd_write' },
  rust: {
    example: 'rust/ramdisk.rs',
    summary: 'a flat ramdisk in Rust, as a static library',
    build: { command: 'rustc -g --edition=2021 --crate-type=staticlib -C panic=abort', product: 'libramdisk.a' },
  },
  mapping: { example: 'mapping.ts', summary: "a file system's block map (get_block)" },
  stack: { example: 'stack.ts', summary: 'a read and write path with a page cache' },
  files: { example: 'files.ts', summary: 'a durable file system' },
};

/** Writes a working port, and returns its path. It never replaces a file. */
export function init(kind: string, folder: string): string {
  if (!Object.hasOwn(TEMPLATES, kind))
    throw new UsageError(`${kind} is no kind of port. The kinds: ${Object.keys(TEMPLATES).join(', ')}.`);
  const { example } = TEMPLATES[kind]!;
  const path = join(folder, basename(example));
  try {
    mkdirSync(folder, { recursive: true });
    copyFileSync(packagePath(`examples/${example}`), path, constants.COPYFILE_EXCL);
  } catch (error) {
    const taken = errnoOf(error) === 'EEXIST' && (error as NodeJS.ErrnoException).syscall === 'copyfile';
    throw new UsageError(
      taken ? `${path} exists already, and is left as it is` : `cannot write ${path}: ${messageOf(error)}`,
    );
  }
  return path;
}
