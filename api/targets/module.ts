import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { asPort } from '../../properties/port-shape.js';
import { describeThrown } from '../../properties/run/observation.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { LoadedTarget, TargetKind } from './target.js';

export interface ModuleSource {
  readonly module: string;
  readonly export?: string | undefined;
}

interface Handle extends ModuleSource {
  readonly path: string;
  readonly maxFileSize: number | undefined;
}

export function existingFile(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats === undefined) throw new UsageError(`${path} does not exist`);
  if (stats.isDirectory())
    throw new UsageError(`${path} is a folder: to verify the file system that it is on, use --dir`);
  return resolve(path);
}

export async function loadExports(path: string, shownAs: string): Promise<Record<string, unknown>> {
  const { importModule } = await import('./import-module.js');
  return importModule(path).catch((error: unknown) => {
    throw new UsageError(`${shownAs} could not be loaded: ${describeThrown(error)}`);
  });
}

export function loadPortObject(value: unknown, what: string, maxFileSize: number | undefined): LoadedTarget {
  const { port, warnings } = asPort(value, what);
  // A derived object keeps the port's `this` in reach.
  const limited =
    maxFileSize !== undefined && port.kind === 'files'
      ? { ...port, maxFileSize, create: port.create.bind(port) }
      : port;
  return { ports: [{ port: limited }], warnings };
}

export const moduleTarget: TargetKind<ModuleSource, Handle> = {
  async prepare(source, { maxFileSize }) {
    return { handle: { ...source, path: existingFile(source.module), maxFileSize } };
  },
  async load({ module, export: name = 'default', path, maxFileSize }) {
    const exports = await loadExports(path, module);
    if (exports[name] === undefined) {
      throw new UsageError(
        `${module} is no port: it has no ${name} export (it exports ${Object.keys(exports).join(', ') || 'nothing'})`,
      );
    }
    return loadPortObject(exports[name], `the ${name} export of ${module}`, maxFileSize);
  },
};
