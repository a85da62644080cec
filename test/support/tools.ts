import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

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

function available(need) {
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
