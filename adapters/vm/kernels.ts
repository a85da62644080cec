import { accessSync, constants, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import { findProgram } from '../system-tool.js';
import { digestOf, shelfFolder } from './cache.js';
import { SYSTEM_FOLDERS } from './tools.js';

/** A kernel for guests, as plain data. */
export interface GuestKernel {
  readonly release: string;
  readonly image: string;
  /** Holds `modules.order`, and the modules that it lists. */
  readonly modules: string;
  /** The arguments of `make` that lead to its build system. Absent if it has no headers. */
  readonly kbuild: readonly string[] | undefined;
  readonly busybox: string | undefined;
  /** Changes when the kernel does. */
  readonly identity: string;
}

const namesIn = (folder: string): string[] => (existsSync(folder) ? readdirSync(folder) : []);
export const newestFirst = (a: string, b: string): number => b.localeCompare(a, 'en', { numeric: true });

/** `6.1` stands for 6.1.0-50, and not for 6.12. */
export const isVersion = (release: string, version: string): boolean =>
  release.startsWith(version) && !/\d/.test(release.charAt(version.length));

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

function kernelAt(parts: Omit<GuestKernel, 'identity'>): GuestKernel {
  const { size, mtimeMs } = statSync(parts.image);
  const busybox = parts.busybox ?? findProgram('busybox', SYSTEM_FOLDERS);
  return { ...parts, busybox, identity: digestOf(parts.image, `${size} ${mtimeMs}`) };
}

/** Debian's makefile for a flavour only includes the common one, by a path that holds once it is installed. */
function unpacked(root: string, release: string): GuestKernel {
  const headers = join(root, 'usr/src', `linux-headers-${release}`);
  const common = namesIn(join(root, 'usr/src')).find((name) => name.endsWith('-common'))!;
  const either = (path: string) => [join(root, path), join(root, 'usr', path)].find(existsSync);
  return kernelAt({
    release,
    image: join(root, 'boot', `vmlinuz-${release}`),
    modules: either(`lib/modules/${release}`)!,
    kbuild: ['-C', headers, '-f', join(root, 'usr/src', common, 'Makefile')],
    busybox: either('bin/busybox'),
  });
}

function installed(release: string): GuestKernel[] {
  const modules = `/lib/modules/${release}`;
  const image = [`/boot/vmlinuz-${release}`, `${modules}/vmlinuz`].find(isReadable);
  const kbuild = existsSync(`${modules}/build/Makefile`) ? ['-C', `${modules}/build`] : undefined;
  return image === undefined ? [] : [kernelAt({ release, image, modules, kbuild, busybox: undefined })];
}

function builtIn(folder: string): GuestKernel {
  const [image, releaseFile] = [join(folder, 'arch/x86/boot/bzImage'), join(folder, 'include/config/kernel.release')];
  const missing = [image, releaseFile].find((path) => !existsSync(path));
  if (missing !== undefined) throw new UsageError(`--kernel ${folder} holds no built kernel: there is no ${missing}`);
  const release = readFileSync(releaseFile, 'utf8').trim();
  const [other] = kernelsInCache();
  return kernelAt({ release, image, modules: folder, kbuild: ['-C', folder], busybox: other?.busybox });
}

export function kernelsInCache(): GuestKernel[] {
  const shelf = shelfFolder('kernels');
  return namesIn(shelf)
    .filter((release) => existsSync(join(shelf, release, 'boot', `vmlinuz-${release}`)))
    .sort(newestFirst)
    .map((release) => unpacked(join(shelf, release), release));
}

/** `wanted` is a version, or the folder in which a kernel was built. By default: the newest that was set up, or else installed. */
export function findKernel(wanted: string | undefined): GuestKernel {
  if (wanted !== undefined && !/^\d[\w.+~-]*$/.test(wanted)) return builtIn(resolve(wanted));
  const ofHost = namesIn('/lib/modules').sort(newestFirst).flatMap(installed);
  const all = [...kernelsInCache(), ...ofHost.filter(({ kbuild }) => kbuild), ...ofHost];
  const found = all.find(({ release }) => wanted === undefined || isVersion(release, wanted));
  if (found !== undefined) return found;
  if (wanted === undefined) throw new UsageError('there is no kernel for a guest. Get one with: bdio vm setup');
  const others = all.length === 0 ? '' : ` (there is ${[...new Set(all.map(({ release }) => release))].join(', ')})`;
  throw new UsageError(`there is no kernel ${wanted}${others}. Get it with: bdio vm setup --kernel ${wanted}`);
}
