import nodeFs from 'node:fs';
import { createFs } from 'bdio-spec';
import { expect } from 'vitest';
import { scratch } from '../../support/cli.js';

/** An empty folder of the same name on the host and on the engine, deep enough that a few `..` stay inside. */
export async function twins(options = {}) {
  const top = nodeFs.realpathSync(scratch());
  const root = `${top}/1/2/3/4/5/6/7/8`;
  nodeFs.mkdirSync(root, { recursive: true });
  const umask = ~nodeFs.statSync(root).mode & 0o777;
  const ours = await createFs({ capacity: 2 ** 24, umask, ...options });
  await ours.promises.mkdir(root, { recursive: true });
  return { top, root, ours };
}

/** What must be the same on both: no inode numbers, times, or sizes of directories. */
export function comparable(value) {
  if (Array.isArray(value)) return value.map(comparable);
  if (value instanceof nodeFs.Dirent) {
    return `${value.parentPath}: ${String(value.name)} ${value.isFile()} ${value.isDirectory()} ${value.isSymbolicLink()}`;
  }
  if (typeof value?.isFile !== 'function') return value;
  const { mode, uid, size, nlink } = value;
  return { mode, uid, ...(!value.isDirectory() && { size, nlink }) };
}

export function shapeOf(error) {
  const { name, code, errno, syscall, path, dest, message } = error;
  if (code === undefined) throw error;
  return code.startsWith('ERR_') ? { error: code } : { error: code, name, errno, syscall, path, dest, message };
}

export async function outcome(call) {
  try {
    return comparable(await call());
  } catch (error) {
    return shapeOf(error);
  }
}

export async function treeOf(fs, folder) {
  const tree = {};
  for (const name of (await fs.promises.readdir(folder)).sort()) {
    const path = `${folder}/${name}`;
    const stats = await fs.promises.lstat(path);
    let content;
    if (stats.isDirectory()) content = await treeOf(fs, path);
    else content = await (stats.isFile() ? fs.promises.readFile(path, 'latin1') : fs.promises.readlink(path));
    tree[name] = { ...comparable(stats), content };
  }
  return tree;
}

/** Runs a scenario on both. What it passes to `see`, and the trees that it leaves, must be the same. */
export async function expectAlike(scenario) {
  const { root, ours } = await twins();
  const [expected, actual] = [[], []];
  for (const [fs, seen] of [
    [nodeFs, expected],
    [ours, actual],
  ]) {
    await scenario(fs, root, async (call) => seen.push([seen.length, await outcome(call)]));
    seen.push(await treeOf(fs, root));
  }
  expect(actual).toEqual(expected);
}
