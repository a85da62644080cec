import { createJiti } from 'jiti';
import { messageOf } from '../../spec/ports/errors.js';

type Exports = Record<string, unknown>;

/** From inside the package its own name always resolves. */
const ENTRY_POINTS = ['bdio-spec', 'bdio-spec/spec', 'bdio-spec/fast-check'];

const hasExports = (value: unknown): value is Exports =>
  (typeof value === 'object' && value !== null) || typeof value === 'function';

/** Gives CommonJS and ES modules one shape: named exports, and `default`. */
function asNamespace(loaded: unknown): Exports {
  if (!hasExports(loaded)) return { default: loaded };
  if (loaded.__esModule === true && !isNamespace(loaded)) return loaded;
  if (!isNamespace(loaded)) return { ...loaded, default: loaded };
  // Node wraps CommonJS that was compiled from an ES module in a second `default`.
  return hasExports(loaded.default) && loaded.default.__esModule === true ? loaded.default : loaded;
}

function isNamespace(value: object): boolean {
  return Object.prototype.toString.call(value) === '[object Module]';
}

/** Loads a user's TypeScript or JavaScript module, wherever it lies. Transpiling keeps its line numbers. */
export async function importModule(absolutePath: string): Promise<Exports> {
  // No file cache: outside a project it would be a folder of executable code that all users share.
  const options = { fsCache: false, interopDefault: false, sourceMaps: false };
  try {
    return asNamespace(await createJiti(absolutePath, options).import(absolutePath));
  } catch (error) {
    // Outside a project our own name does not resolve. Loading all of the package is slow, so it waits until now.
    if (!/Cannot find (module|package) 'bdio-spec(\/[\w-]+)?'/.test(messageOf(error))) throw error;
    const entries = ENTRY_POINTS.map(async (name) => [name, (await import(name)) as Exports] as const);
    const virtualModules = Object.fromEntries(await Promise.all(entries));
    return asNamespace(await createJiti(absolutePath, { ...options, virtualModules }).import(absolutePath));
  }
}
