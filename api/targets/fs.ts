import { randomBytes } from 'node:crypto';
import { existsSync, rmSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Announce, FsModule } from '../../adapters/targets/fs-calls.js';
import { fsPorts } from '../../adapters/targets/fs-ports.js';
import { UsageError } from '../../spec/ports/errors.js';
import { existingFile, loadExports } from './module.js';
import type { LoadedTarget, TargetKind } from './target.js';

interface Handle {
  readonly name: string;
  readonly path: string;
  readonly export: string | undefined;
  readonly folder: string;
  readonly maxFileSize: number | undefined;
}

export const freshFolder = (): string => join(tmpdir(), `bdio-${randomBytes(6).toString('hex')}`);

/** If the module is backed by the real disk, a killed worker has left files there. */
export const removeFolder = (folder: string): void => rmSync(folder, { recursive: true, force: true });

async function locate(specifier: string): Promise<string> {
  if (isBuiltin(specifier)) return specifier;
  if (/^\.{0,2}\//.test(specifier) || (/\.[cm]?[jt]s$/.test(specifier) && existsSync(specifier)))
    return existingFile(specifier);
  const { createJiti } = await import('jiti');
  const url = createJiti(resolve('index.js')).esmResolve(specifier, { try: true });
  if (url === undefined) throw new UsageError(`--fs ${specifier}: no such package is installed in ${process.cwd()}`);
  return url.startsWith('file:') ? fileURLToPath(url) : url;
}

export async function loadFsObject(
  fs: unknown,
  name: string,
  folder: string,
  maxFileSize: number | undefined,
  announce?: Announce,
): Promise<LoadedTarget> {
  if ((typeof fs !== 'object' && typeof fs !== 'function') || fs === null)
    throw new UsageError(`${name} is no fs module: it is ${String(fs)}`);
  const ports = await fsPorts(fs as FsModule, name, `${folder}/${process.pid}`, maxFileSize, announce);
  return {
    // Beside the synchronous calls, their promise forms mostly add overlap.
    ports: ports.map(({ port, without }, index) => ({
      port,
      without,
      workScale: index === 0 && port.concurrency === 'none' ? 1 : 0.3,
    })),
    untested: ports.flatMap(({ untested }) => untested),
    async close() {
      for (const port of ports) await port.removeFolder();
    },
  };
}

export const fsTarget: TargetKind<{ readonly fs: string }, Handle> = {
  async prepare({ fs: name }, { maxFileSize }) {
    const [, specifier, exported] = existsSync(name) ? [name, name] : /^(.*?)(?:#([^#/]+))?$/s.exec(name)!;
    const folder = freshFolder();
    return {
      handle: { name, path: await locate(specifier!), export: exported, folder, maxFileSize },
      cleanUp: async () => removeFolder(folder),
    };
  },
  async load({ name, path, export: exported, folder, maxFileSize }, announce) {
    const exports = isBuiltin(path) ? ((await import(path)) as FsModule) : await loadExports(path, name);
    if (exported !== undefined && exports[exported] === undefined)
      throw new UsageError(`${name}: the module has no export ${exported}`);
    return loadFsObject(
      await (exported === undefined ? (exports.fs ?? exports.default ?? exports) : exports[exported]),
      name,
      folder,
      maxFileSize,
      announce,
    );
  },
};
