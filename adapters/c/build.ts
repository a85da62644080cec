import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import {
  firstLines,
  isClang,
  outputOf,
  predefinedMacros,
  runCompiler,
  runTool,
  shellWords,
  type ToolRun,
} from './compiler.js';
import { type Description, describeDriver } from './describe.js';
import { isModule, KernelHeaders, missingNames } from './kernel-source.js';
import { C_FOLDER } from './source-lines.js';

/** A host with the driver in it, and the arguments that it is started with. */
export interface HostProgram {
  readonly executable: string;
  readonly args: readonly string[];
}

/** No compiler combines the two instrumentations, so the driver is built twice. */
export interface BuiltDriver {
  /** With AddressSanitizer. */
  readonly checked: HostProgram;
  /** With a call into the host before every access, for calls that overlap. */
  readonly traced: HostProgram;
  /** Of the traced build. They describe the driver's types. */
  readonly objects: readonly string[];
  readonly description: Description;
  readonly warnings: readonly string[];
}

export interface BuildOptions {
  readonly cflags?: string | undefined;
  readonly moduleArgs?: string | undefined;
  readonly coverage?: boolean | undefined;
}

const SANITIZERS = '-fsanitize=address,undefined';
const INCLUDE = `-I${join(C_FOLDER, 'include')}`;
/** Every call keeps its frame and its line. */
const TRACEABLE = ['-fno-omit-frame-pointer', '-fno-optimize-sibling-calls', '-fasynchronous-unwind-tables'];
const DRIVER_FLAGS = [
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
  '-fno-sanitize-recover=all',
  INCLUDE,
];
/** The kernel's idioms are defined there, and undefined in standard C. */
const KERNEL_IDIOMS =
  '-fno-sanitize=alignment,null,pointer-overflow,nonnull-attribute,signed-integer-overflow,shift-base';
const TRACING = ['-fsanitize=thread,undefined', '-fno-builtin', '-fdata-sections', '-w'];
const TRACED_COPIES = ['memcpy', 'memmove', 'memset', 'memcmp'];
const WRAPPED = ['malloc', 'calloc', 'realloc', 'free', 'exit', '_exit', 'write'];

/** Gathers the driver's static variables on pages of their own, for host/statics.c, with the coverage counters first. */
function linkerScript(inputs: readonly string[]): string {
  const gather = (kind: string, sections: string, first = '') => {
    const files = inputs.map((file) => `*/${basename(file)}${file.endsWith('.a') ? ':*' : ''}(${sections})`);
    const body = `bdio_${kind}_start = .; ${first} ${files.join(' ')} . = ALIGN(4096); bdio_${kind}_end = .;`;
    return `SECTIONS { .bdio_${kind} : ALIGN(4096) { ${body} } } INSERT AFTER .${kind};\n`;
  };
  const counters = 'bdio_counters_start = .; *(.bss.__gcov0.* .bss.__llvm_gcov_ctr*) bdio_counters_end = .;';
  return gather('data', '.data .data.*') + gather('bss', '.bss .bss.* COMMON', counters);
}

function refuse(headline: string, { words }: ToolRun): never {
  throw new UsageError(`${headline}:\n${firstLines(words)}${missingNames(words)}`);
}

function checkInput(file: string): void {
  if (!['.c', '.o', '.a'].includes(extname(file))) throw new UsageError(`${file} is no .c, .o or .a file`);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new UsageError(`there is no file ${file}`);
}

/** Waits for all of them, so that none still writes to a folder that is being removed. */
async function allEnded<T extends readonly unknown[]>(...work: { [K in keyof T]: Promise<T[K]> }): Promise<T> {
  await Promise.allSettled(work);
  const results: unknown[] = [];
  for (const part of work) results.push(await part);
  return results as unknown as T;
}

class Build {
  readonly warnings: string[] = [];
  private readonly headers: KernelHeaders;
  private readonly cflags: readonly string[];
  private readonly coverage: readonly string[];

  constructor(
    private readonly files: readonly string[],
    private readonly folder: string,
    options: BuildOptions,
  ) {
    this.cflags = shellWords(options.cflags ?? '', '--cflags');
    this.coverage = options.coverage ? ['--coverage'] : [];
    this.headers = new KernelHeaders(folder);
  }

  inputs(kind: 'checked' | 'traced'): string[] {
    return this.files.map((file, index) =>
      join(this.folder, file.endsWith('.c') ? `${kind}-${index}.o` : `given-${index}${extname(file)}`),
    );
  }

  async compileHost(): Promise<void> {
    const flags = ['-O1', '-g0', '-U_FORTIFY_SOURCE', ...TRACEABLE, ...this.coverage.map(() => '-DBDIO_COVERAGE')];
    const files = ['-c', join(C_FOLDER, 'host/host.c'), '-o', join(this.folder, 'host.o')];
    const run = await runCompiler([...flags, INCLUDE, ...files]);
    outputOf(run, 'the compiler cannot build the host, which needs glibc and the headers of the sanitizers');
  }

  async compileDriver(asModule: boolean): Promise<void> {
    const macros = await predefinedMacros();
    const flags = [
      ...DRIVER_FLAGS,
      ...this.coverage,
      ...(isClang(macros) ? ['-ferror-limit=0'] : []),
      ...(asModule ? [KERNEL_IDIOMS, ...(await this.headers.moduleFlags(macros))] : []),
      '-idirafter',
      this.headers.folder,
      ...this.cflags.filter((flag) => !/^-(l|L|Wl,)/.test(flag)),
    ];
    const failures: string[] = [];
    for (const [index, file] of this.files.entries()) {
      if (!file.endsWith('.c')) this.adopt(file, index);
      else failures.push(...(await this.compileSource(file, index, flags, asModule)));
    }
    if (failures.length === 0) return;
    const words = failures.join('\n');
    throw new UsageError(`${firstLines(words)}${missingNames(words)}`);
  }

  async link(kind: 'checked' | 'traced'): Promise<string> {
    const inputs = this.inputs(kind);
    const script = join(this.folder, `${kind}.ld`);
    const executable = join(this.folder, `bdio-c-host-${kind}`);
    writeFileSync(script, linkerScript(inputs));
    const archives = inputs.filter((file) => file.endsWith('.a'));
    const objects = inputs.filter((file) => file.endsWith('.o'));
    const run = await runCompiler([
      SANITIZERS,
      ...this.coverage,
      '-no-pie',
      `-T${script}`,
      ...WRAPPED.map((name) => `-Wl,--wrap=${name}`),
      // The host refers to these weakly, which draws nothing out of an archive.
      ...['bdio_driver', 'bdio_init_module', 'bdio_header_version'].flatMap((name) =>
        archives.some((archive) => readFileSync(archive).includes(`${name}\0`)) ? [`-Wl,--undefined=${name}`] : [],
      ),
      join(this.folder, 'host.o'),
      ...objects,
      '-Wl,--start-group',
      ...archives,
      '-Wl,--end-group',
      ...this.cflags,
      '-o',
      executable,
    ]);
    if (run.succeeded) return executable;
    const lacksLibraries = /(cannot find|No such file).*(asan|ubsan)|(asan|ubsan).*No such file/.test(run.words);
    return refuse(
      lacksLibraries
        ? "the compiler's AddressSanitizer and UBSan libraries are not installed"
        : 'the driver does not link',
      run,
    );
  }

  private adopt(file: string, index: number): void {
    copyFileSync(file, this.inputs('checked')[index]!);
    const unchecked = readFileSync(file).includes('__asan_')
      ? ''
      : `, and its own accesses are checked only if that was with ${SANITIZERS}`;
    this.warnings.push(`${file} is already compiled: calls switch in it only where it calls the header${unchecked}`);
  }

  /** Returns the compiler's complaint, if it has one. */
  private async compileSource(file: string, index: number, common: string[], asModule: boolean): Promise<string[]> {
    const [checked, traced] = [this.inputs('checked')[index]!, this.inputs('traced')[index]!];
    const compile = (sanitizers: readonly string[], flags: readonly string[], object: string) =>
      runCompiler([...sanitizers, ...flags, '-c', file.replace(/^(?=[-@])/, './'), '-o', object]);
    this.headers.addIncludedBy(file);
    let flags = common;
    let run = await compile([SANITIZERS], flags, checked);
    while (!run.succeeded && this.headers.addMissedIn(run.words)) run = await compile([SANITIZERS], flags, checked);
    if (!run.succeeded) {
      // Its own names may clash with those that the header has gained since it was written.
      flags = [...common, '-DBDIO_CORE_ONLY'];
      const narrow = asModule ? run : await compile([SANITIZERS], flags, checked);
      if (!narrow.succeeded) return [`${file} does not compile:\n${run.words}`];
      run = narrow;
    }
    if (run.words !== '') this.warnings.push(firstLines(run.words));
    outputOf(await compile(TRACING, flags, traced), `${file} does not compile with -fsanitize=thread`);
    const renames = TRACED_COPIES.map((name) => `--redefine-sym=${name}=bdio_${name}`);
    outputOf(await runTool(['objcopy', ...renames, traced], 'cannot run objcopy: install binutils'), 'objcopy failed');
    return [];
  }
}

/** Compiles and links a driver with its host, in `folder`. */
export async function buildDriver(
  files: readonly string[],
  folder: string,
  options: BuildOptions,
): Promise<BuiltDriver> {
  if (process.platform !== 'linux') throw new UsageError('C drivers can be verified on Linux only');
  files.forEach(checkInput);
  const moduleArgs = shellWords(options.moduleArgs ?? '', '--module-args');
  const sources = files.filter((file) => file.endsWith('.c'));
  const build = new Build(files, folder, options);
  await allEnded(build.compileDriver(isModule(sources)), build.compileHost());
  const [checked, traced] = await allEnded(build.link('checked'), build.link('traced'));
  return {
    checked: { executable: checked, args: ['checked', ...moduleArgs] },
    traced: { executable: traced, args: [sources.length === files.length ? 'traced' : 'partly-traced', ...moduleArgs] },
    objects: build.inputs('traced').filter((_, index) => files[index]!.endsWith('.c')),
    description: describeDriver(checked, moduleArgs, basename(files[0]!)),
    warnings: build.warnings,
  };
}
