import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { outputOf, runCompiler } from './compiler.js';

// What it takes to compile a file that was written for the kernel.

const KERNEL_HEADER = String.raw`(?:linux|asm|asm-generic|uapi|vdso|trace|crypto)(?:/[\w-]+)+\.h`;

/** Names that other drivers may well use for themselves, so they come only with their own header. */
const OWN_NAMES: Readonly<Record<string, string>> = { 'linux/initrd.h': 'extern unsigned long rd_size;\n' };

/** What the compilers and the linker say of a name that nothing declares or defines. */
const UNKNOWN_NAMES: readonly (readonly [RegExp, string])[] = [
  [/(?:implicit declaration of|call to undeclared) function '(\w+)'/g, '$1'],
  [/'(\w+)' undeclared/g, '$1'],
  [/(?:undeclared identifier|unknown type name) '(\w+)'/g, '$1'],
  [/(?:undefined|incomplete|incomplete definition of) type '(?:const )?((?:struct|union|enum) \w+)'/g, '$1'],
  // Here gcc names the type only in the line of source that it quotes.
  [/incomplete type\n +\d+ \|[^\n]*?((?:struct|union|enum) \w+)/g, '$1'],
  [/isn't known\n +\d+ \|[^\n]*?((?:struct|union|enum) \w+)/g, '$1'],
  [/'(?:const )?((?:struct|union) \w+)'[^'\n]* has no member named '(\w+)'/g, '$2 in $1'],
  [/(?:no member named|field designator) '(\w+)'[^'\n]* '(?:const )?((?:struct|union) \w+)'/g, '$1 in $2'],
  [/undefined (?:reference to [`']|symbol: )(\w+)/g, '$1'],
];

/** It is loaded through `module_init`. A file that serves both worlds is given its `bdio_driver` half, as ever. */
export function isModule(sources: readonly string[]): boolean {
  const code = sources.map((file) => readFileSync(file, 'latin1').replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, '')).join('\n');
  return /\b(module_init|\w+_initcall)\s*\(/.test(code) && !/\bbdio_driver\b/.test(code);
}

/** Each of the kernel's headers that a driver includes is made on demand, and stands for the whole interface. */
export class KernelHeaders {
  readonly folder: string;

  constructor(buildFolder: string) {
    this.folder = join(buildFolder, 'include');
    mkdirSync(this.folder);
  }

  /** The flags of a module, which sees none of libc's headers. `macros` has the numbers of the errors. */
  async moduleFlags(macros: string): Promise<string[]> {
    this.write('asm-generic/errno.h', macros.match(/^#define E[A-Z0-9]+ .*\n/gm)?.join('') ?? '');
    const own = outputOf(await runCompiler(['-print-file-name=include']), 'the compiler cannot find its own headers');
    const dialect = ['-std=gnu11', '-fno-strict-overflow', '-fno-delete-null-pointer-checks'];
    return ['-D__KERNEL__', '-DMODULE', ...dialect, '-nostdinc', '-isystem', own.trim()];
  }

  addIncludedBy(file: string): void {
    this.addAll(readFileSync(file, 'latin1'), String.raw`#\s*include\s*<(${KERNEL_HEADER})>`);
  }

  /** Returns whether the compiler has missed one. */
  addMissedIn(words: string): boolean {
    return this.addAll(words, `fatal error: '?(${KERNEL_HEADER})`);
  }

  private addAll(text: string, pattern: string): boolean {
    const names = [...text.matchAll(new RegExp(pattern, 'g'))].map(([, name]) => name!);
    const missing = names.filter((name) => !existsSync(join(this.folder, name)));
    for (const name of missing) this.write(name, `#include <bdio/driver.h>\n${OWN_NAMES[name] ?? ''}`);
    return missing.length > 0;
  }

  private write(name: string, text: string): void {
    const file = join(this.folder, name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  }
}

/** A paragraph that lists every unknown name in a compiler's words, or nothing if there is none. */
export function missingNames(words: string): string {
  const names = UNKNOWN_NAMES.flatMap(([pattern, shown]) =>
    [...words.matchAll(pattern)].map(([text]) => text.replace(pattern, shown)),
  );
  if (names.length === 0) return '';
  return (
    `\n\nNeither the driver nor the user-space headers have: ${[...new Set(names)].sort().join(', ')}.\n` +
    'What Linux has and these headers lack can be checked only in a real kernel, which is what --vm is for.'
  );
}
