import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import { compile, shellWords } from './compiler.js';
import { type Description, describeDriver } from './describe.js';
import { C_FOLDER } from './source-lines.js';

export interface BuiltDriver {
  readonly executable: string;
  readonly description: Description;
  readonly warnings: readonly string[];
}

export interface BuildOptions {
  readonly cflags?: string | undefined;
  readonly coverage?: boolean | undefined;
}

const SANITIZERS = '-fsanitize=address,undefined';
const INCLUDE = `-I${join(C_FOLDER, 'include')}`;
/** Every call keeps its frame and its line. */
const TRACEABLE = ['-fno-omit-frame-pointer', '-fno-optimize-sibling-calls', '-fasynchronous-unwind-tables'];
const DRIVER_FLAGS = [
  SANITIZERS,
  '-fno-sanitize-recover=all',
  '-O0',
  '-gdwarf-4',
  ...TRACEABLE,
  '-fno-strict-aliasing',
  '-fno-common',
  '-U_FORTIFY_SOURCE',
  '-Wall',
  '-Wno-pointer-sign',
  '-Werror=implicit-function-declaration',
  '-Werror=return-type',
];
const WRAPPED = ['malloc', 'calloc', 'realloc', 'free', 'exit', '_exit'];

/** Gathers the driver's static variables on pages of their own, for host/statics.c. */
function linkerScript(inputs: readonly string[]): string {
  const gather = (kind: string, sections: string) => {
    const files = inputs.map((file) => `*/${basename(file)}${file.endsWith('.a') ? ':*' : ''}(${sections})`);
    const body = `bdio_${kind}_start = .; ${files.join(' ')} . = ALIGN(4096); bdio_${kind}_end = .;`;
    return `SECTIONS { .bdio_${kind} : ALIGN(4096) { ${body} } } INSERT AFTER .${kind};\n`;
  };
  return gather('data', '.data .data.*') + gather('bss', '.bss .bss.* COMMON');
}

function linkFailure(words: string): string {
  if (/undefined.*\bbdio_driver\b/.test(words))
    return 'the driver does not define `const struct bdio_driver bdio_driver`';
  if (/(cannot find|No such file).*(asan|ubsan)|(asan|ubsan).*No such file/.test(words)) {
    return "the compiler's AddressSanitizer and UBSan libraries are not installed";
  }
  return 'the driver does not link';
}

function checkInput(file: string): void {
  if (!['.c', '.o', '.a'].includes(extname(file))) throw new UsageError(`${file} is no .c, .o or .a file`);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new UsageError(`there is no file ${file}`);
}

/** Compiles and links a driver with its host, in `folder`. */
export async function buildDriver(
  files: readonly string[],
  folder: string,
  options: BuildOptions,
): Promise<BuiltDriver> {
  if (process.platform !== 'linux') throw new UsageError('C drivers can be verified on Linux only');
  files.forEach(checkInput);
  const cflags = shellWords(options.cflags ?? '', '--cflags');
  const coverage = options.coverage ? ['--coverage'] : [];
  const inputs = files.map((file, index) => join(folder, `driver-${index}${file.endsWith('.a') ? '.a' : '.o'}`));
  const hostObject = join(folder, 'host.o');

  const compileDriver = async () => {
    const warnings = [];
    for (const [index, file] of files.entries()) {
      if (file.endsWith('.c')) {
        const flags = [...DRIVER_FLAGS, ...coverage, INCLUDE, ...cflags.filter((flag) => !/^-(l|L|Wl,)/.test(flag))];
        const source = file.replace(/^(?=[-@])/, './');
        warnings.push(await compile([...flags, '-c', source, '-o', inputs[index]!], () => `${file} does not compile`));
      } else {
        copyFileSync(file, inputs[index]!);
        const advice = `${file} is already compiled: its own accesses are checked only if that was with ${SANITIZERS}`;
        if (!readFileSync(file).includes('__asan_')) warnings.push(advice);
      }
    }
    return warnings.filter((warning) => warning !== '');
  };
  const hostFlags = ['-O1', '-g0', '-U_FORTIFY_SOURCE', ...TRACEABLE, ...(options.coverage ? ['-DBDIO_COVERAGE'] : [])];
  const [driver, host] = await Promise.allSettled([
    compileDriver(),
    compile(
      [...hostFlags, INCLUDE, '-c', join(C_FOLDER, 'host/host.c'), '-o', hostObject],
      () => 'the compiler cannot build the host, which needs glibc and the headers of the sanitizers',
    ),
  ]);
  if (driver.status === 'rejected') throw driver.reason;
  if (host.status === 'rejected') throw host.reason;

  const script = join(folder, 'statics.ld');
  const executable = join(folder, 'bdio-c-host');
  writeFileSync(script, linkerScript(inputs));
  const wraps = WRAPPED.map((name) => `-Wl,--wrap=${name}`);
  const archives = inputs.filter((file) => file.endsWith('.a'));
  const objects = inputs.filter((file) => file.endsWith('.o'));
  const linked = [hostObject, ...objects, '-Wl,--start-group', ...archives, '-Wl,--end-group'];
  await compile(
    [SANITIZERS, ...coverage, '-no-pie', '-T', script, ...wraps, ...linked, ...cflags, '-o', executable],
    linkFailure,
  );
  return { executable, description: describeDriver(executable, basename(files[0]!)), warnings: driver.value };
}
