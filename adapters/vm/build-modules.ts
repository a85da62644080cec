import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import { firstLines, runTool, shellWords } from '../c/compiler.js';
import { isModule } from '../c/kernel-source.js';
import { cached, digestOf, digestOfFolder, shelfFolder } from './cache.js';
import type { GuestKernel } from './kernels.js';
import { KERNEL_SOURCES } from './machine.js';
import type { Suspect } from './module-lines.js';
import { moduleName } from './stock-modules.js';
import { quoted, requireTool } from './tools.js';

export type Protocol = 'strict' | 'paper';

/** A module's file, as plain data. */
export interface BuiltModule extends Suspect {
  readonly warnings: readonly string[];
}

const WARNINGS_FILE = 'warnings.txt';
/** What debug information calls the copy of a user's folder. */
const COPY = '/bdio-module-source';
const MAX_SOURCE_BYTES = 2 ** 28;

async function make(kernel: GuestKernel, folder: string, variables: readonly string[], what: string): Promise<void> {
  if (kernel.kbuild === undefined) {
    const advice = `run bdio vm setup, or: sudo apt-get install linux-headers-${kernel.release}`;
    throw new UsageError(`the kernel ${kernel.release} has no headers to build ${what} with: ${advice}`);
  }
  if (/[^\w/.+@~-]/.test(folder))
    throw new UsageError(
      `the kernel's build system cannot work in ${folder}: set BDIO_CACHE to a folder with a plainer name`,
    );
  requireTool('gcc');
  const jobs = `-j${availableParallelism()}`;
  const args = ['-s', jobs, ...kernel.kbuild, `M=${folder}`, 'CONFIG_DEBUG_INFO_BTF_MODULES=', ...variables, 'modules'];
  const { succeeded, words } = await runTool([requireTool('make'), ...args], 'cannot run make');
  const said = words
    .split('\n')
    .filter((line) => !/^make(\[\d+\])?: |^In file included from .*driver\/\d+\.c|^Skipping BTF/.test(line))
    .join('\n');
  if (!succeeded) throw new UsageError(`${what} does not build for the kernel ${kernel.release}:\n${firstLines(said)}`);
  writeFileSync(join(folder, WARNINGS_FILE), said.includes('warning:') ? firstLines(said) : '');
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' }))
    if (/\.(o|cmd)$/.test(name)) rmSync(join(folder, name));
}

function builtIn(folder: string, file: string, copied?: Suspect['copied']): BuiltModule {
  const warnings = readFileSync(join(folder, WARNINGS_FILE), 'utf8');
  const foreign = [shelfFolder('builds'), shelfFolder('kernels')];
  return {
    name: moduleName(file),
    path: join(folder, file),
    foreign,
    copied,
    warnings: warnings === '' ? [] : [warnings],
  };
}

const buildName = (kind: string, { identity }: GuestKernel, ...parts: readonly (string | Uint8Array)[]): string =>
  `${kind}-${digestOf(identity, digestOfFolder(KERNEL_SOURCES), ...parts)}`;

export async function buildLayer(kernel: GuestKernel, protocol: Protocol): Promise<BuiltModule> {
  const folder = await cached('builds', buildName('layer', kernel, protocol), async (into) => {
    cpSync(KERNEL_SOURCES, into, { recursive: true });
    await make(kernel, join(into, 'layer'), [`BDIO_PROTOCOL=${protocol}`], 'the BDIO layer');
  });
  return builtIn(join(folder, 'layer'), 'bdio.ko');
}

const symbolsOf = (layer: BuiltModule): string => `KBUILD_EXTRA_SYMBOLS=${join(dirname(layer.path), 'Module.symvers')}`;

/** The files with all that they include from beside them, or from these folders. */
function withHeaders(files: readonly string[], folders: readonly string[], found = new Set<string>()): Set<string> {
  for (const file of files.filter((one) => !found.has(one))) {
    found.add(file);
    const names = [...readFileSync(file, 'latin1').matchAll(/#\s*include\s*["<]([^">]+)/g)].map(([, name]) => name!);
    const paths = names.flatMap((name) => [dirname(file), ...folders].map((folder) => resolve(folder, name)));
    withHeaders(
      paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile()),
      folders,
      found,
    );
  }
  return found;
}

/** The kernel is built from another folder, so paths among the flags are made absolute. */
function absoluteFlags(cflags: string): { flags: string[]; folders: string[]; forced: string[] } {
  const words = shellWords(cflags, '--cflags').flatMap((word) => (/^-I./.test(word) ? ['-I', word.slice(2)] : [word]));
  const flags = words.map((word, at) => (['-I', '-include'].includes(words[at - 1] ?? '') ? resolve(word) : word));
  const after = (flag: string) => flags.filter((_, at) => flags[at - 1] === flag);
  return { flags, folders: after('-I'), forced: after('-include').filter(existsSync) };
}

function checkSource(file: string): void {
  if (!file.endsWith('.c')) throw new UsageError(`${file} is no .c file: a guest's driver is built from its source`);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new UsageError(`there is no file ${file}`);
  if (/["\n]/.test(resolve(file))) throw new UsageError(`C cannot name the file ${resolve(file)}: rename it`);
}

export interface BuiltDriver extends BuiltModule {
  /** It is a whole module, which adds its own disk. Otherwise it is written to `<bdio/driver.h>`. */
  readonly isWhole: boolean;
}

/** Builds the same files that `bdio verify` takes in user space. */
export async function buildDriver(
  kernel: GuestKernel,
  layer: BuiltModule,
  files: readonly string[],
  cflags = '',
): Promise<BuiltDriver> {
  files.forEach(checkSource);
  const sources = files.map((file) => resolve(file));
  const isWhole = isModule(sources);
  const { flags, folders, forced } = absoluteFlags(cflags);
  const inputs = [...withHeaders([...sources, ...forced], folders)].flatMap((path) => [path, readFileSync(path)]);
  const name = isWhole
    ? basename(files[0]!, '.c')
        .replace(/\W/g, '_')
        .replace(/^bdio$/, 'bdio_driver')
    : 'bdio_disk';
  const part = isWhole ? 'module' : 'disk';
  const folder = await cached('builds', buildName('driver', kernel, layer.path, ...flags, ...inputs), async (into) => {
    cpSync(KERNEL_SOURCES, into, { recursive: true });
    mkdirSync(join(into, part, 'driver'), { recursive: true });
    // Included and not copied, so that it finds its own headers, and messages name the user's file.
    sources.forEach((source, index) => writeFileSync(join(into, part, `driver/${index}.c`), `#include "${source}"\n`));
    const variables = [
      `BDIO_DRIVER_OBJS=${sources.map((_, index) => `driver/${index}.o`).join(' ')}`,
      `BDIO_MODULE_NAME=${name}`,
      `KCFLAGS=${['-fno-optimize-sibling-calls', ...flags].map(quoted).join(' ').replaceAll('$', '$$$$')}`,
      symbolsOf(layer),
    ];
    await make(kernel, join(into, part), variables, files.join(' '));
  });
  return { ...builtIn(join(folder, part), `${name}.ko`), isWhole };
}

/** Builds a folder with a Kbuild file or a makefile of its own, in a copy. Returns each module that it makes. */
export async function buildFolder(kernel: GuestKernel, layer: BuiltModule, given: string): Promise<BuiltModule[]> {
  const source = resolve(given);
  if (!['Kbuild', 'Makefile'].some((name) => existsSync(join(source, name))))
    throw new UsageError(`--module ${given} has no Kbuild file and no Makefile`);
  const isSource = (name: string) =>
    !/(^|\/)(\.git|node_modules|bdio-failures)(\/|$)|\.(k?o|cmd|mod|mod\.c|symvers|order)$/.test(name);
  const names = readdirSync(source, { recursive: true, encoding: 'utf8' })
    .filter((name) => isSource(name) && statSync(join(source, name), { throwIfNoEntry: false })?.isFile())
    .sort();
  if (names.reduce((sum, name) => sum + statSync(join(source, name)).size, 0) > MAX_SOURCE_BYTES)
    throw new UsageError(
      `--module ${given} holds more than ${MAX_SOURCE_BYTES / 2 ** 20} MiB: give the module's own folder`,
    );
  const inputs = names.flatMap((name) => [name, readFileSync(join(source, name))]);
  const folder = await cached('builds', buildName('module', kernel, layer.path, ...inputs), async (into) => {
    const copy = join(into, 'source');
    for (const name of names) cpSync(join(source, name), join(copy, name), { dereference: true });
    cpSync(join(KERNEL_SOURCES, 'include/bdio'), join(into, 'include/bdio'), { recursive: true });
    const flags = `KCFLAGS=-g -fno-optimize-sibling-calls -I${join(into, 'include')} -fdebug-prefix-map=${copy}=${COPY}`;
    await make(kernel, copy, [flags, symbolsOf(layer)], given);
  });
  const modules = readdirSync(join(folder, 'source'), { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.ko'),
  );
  if (modules.length === 0)
    throw new UsageError(`--module ${given} builds no module: its Kbuild file needs an obj-m line`);
  return modules.sort().map((file) => builtIn(join(folder, 'source'), file, [COPY, source]));
}
