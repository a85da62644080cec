import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { kernelsInCache } from '../../adapters/vm/kernels.js';

function allowed(path, mode) {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

export function findTool(name) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => allowed(path, constants.X_OK));
}

const GUEST_KERNEL = 'a kernel from bdio vm setup';
/** What it takes to build a module and run it in a guest. */
export const GUEST = [GUEST_KERNEL, 'qemu-system-x86_64', 'setpriv', 'gcc', 'make', 'mkfs.ext4'];

function available(need) {
  if (need === GUEST_KERNEL) return kernelsInCache().length > 0;
  if (need === 'root') return process.getuid?.() === 0;
  return need.startsWith('/') ? allowed(need, constants.R_OK | constants.W_OK) : findTool(need) !== undefined;
}

/**
 * For `it.skipIf(lacks('root', '/dev/fuse', 'fio'))`. Under `.ci/run`, which installs the tools, a lack is an error.
 */
export function lacks(...needs) {
  const missing = needs.filter((need) => !available(need));
  if (missing.length === 0) return false;
  if (process.env.BDIO_REQUIRE_TOOLS) throw new Error(`These tests need ${missing.join(', ')}`);
  console.warn(`Skipping tests that need ${missing.join(', ')}`);
  return true;
}
