import { constants as nodeConstants } from 'node:fs';
import type { OpenFlags } from '../../spec/ports/files.js';
import { OPTIONAL_CALLS, OPTIONAL_NAMES, type OptionalName, PATH_CALLS, type PathName } from './optional-calls.js';

type Method = (...parts: unknown[]) => unknown;
export type FsModule = Readonly<Record<string, unknown>>;

export type HandleCall = 'close' | 'read' | 'write' | 'readv' | 'writev' | 'fstat' | OptionalName;

/** One face for the synchronous and the promise forms of Node's `fs`. A handle is a number or a `FileHandle`. */
export interface FsCalls {
  readonly constants: Readonly<Record<string, number | undefined>>;
  hasPathCall(name: string): boolean;
  onPath(name: 'open' | PathName, ...parts: unknown[]): unknown;
  hasHandleCall(name: HandleCall, handle: unknown): boolean;
  onHandle(name: HandleCall, handle: unknown, ...parts: unknown[]): unknown;
}

const constantsOf = (fs: FsModule): FsCalls['constants'] =>
  (fs.constants as FsCalls['constants'] | undefined) ?? nodeConstants;

export function synchronousCalls(fs: FsModule): FsCalls | undefined {
  if (typeof fs.openSync !== 'function') return undefined;
  const names = new Map(
    ['open', ...PATH_CALLS, 'close', 'read', 'write', 'readv', 'writev', 'fstat', ...OPTIONAL_NAMES].map((name) => [
      name,
      `${name}Sync`,
    ]),
  );
  const has = (name: string) => typeof fs[names.get(name)!] === 'function';
  const call = (name: string, ...parts: unknown[]) => (fs[names.get(name)!] as Method).apply(fs, parts);
  return { constants: constantsOf(fs), hasPathCall: has, onPath: call, hasHandleCall: has, onHandle: call };
}

const HANDLE_METHODS: Partial<Record<HandleCall, string>> = {
  fstat: 'stat',
  ...Object.fromEntries(OPTIONAL_NAMES.map((name) => [name, OPTIONAL_CALLS[name].onHandle])),
};
const COUNT_FIELDS: Partial<Record<HandleCall, string>> = {
  read: 'bytesRead',
  readv: 'bytesRead',
  write: 'bytesWritten',
  writev: 'bytesWritten',
};

export function promiseCalls(fs: FsModule): FsCalls | undefined {
  const promises = (fs.promises ?? (typeof fs.openSync === 'function' ? undefined : fs)) as FsModule | undefined;
  if (typeof promises?.open !== 'function') return undefined;
  const methodOf = (name: HandleCall, handle: unknown) =>
    (handle as FsModule | undefined)?.[HANDLE_METHODS[name] ?? name];
  return {
    constants: constantsOf(fs),
    hasPathCall: (name) => typeof promises[name] === 'function',
    onPath: async (name, ...parts) => (promises[name] as Method).apply(promises, parts),
    hasHandleCall: (name, handle) => typeof methodOf(name, handle) === 'function',
    async onHandle(name, handle, ...parts) {
      const result = await (methodOf(name, handle) as Method).apply(handle, parts);
      const field = COUNT_FIELDS[name];
      return field === undefined ? result : (result as FsModule | undefined)?.[field];
    },
  };
}

export type Announce = (call: string) => void;

/** Says what each call is before it is made. */
export function announced(calls: FsCalls, announce: Announce = () => {}): FsCalls {
  let latestPath: unknown;
  return {
    ...calls,
    onPath(name, ...parts) {
      announce(`${name} of ${String((latestPath = parts[0]))}`);
      return calls.onPath(name, ...parts);
    },
    onHandle(name, handle, ...parts) {
      const [, , length, position] = parts;
      const range = typeof length === 'number' && typeof position === 'number' ? ` (${length} at ${position})` : '';
      announce(`${name}${range} of ${String(latestPath)}`);
      return calls.onHandle(name, handle, ...parts);
    },
  };
}

export function numericFlags(flags: OpenFlags, constants: FsCalls['constants']): number {
  const { create, exclusive, truncate, append, sync, direct } = flags;
  const set = {
    O_WRONLY: flags.access === 'write',
    O_RDWR: flags.access === 'read-write',
    O_CREAT: create,
    O_EXCL: exclusive,
    O_TRUNC: truncate,
    O_APPEND: append,
    O_SYNC: sync,
    O_DIRECT: direct,
  };
  return Object.entries(set).reduce((bits, [name, wanted]) => (wanted ? bits | (constants[name] ?? 0) : bits), 0);
}

/** The flag string that does the same to a name that exists, or does not, if there is one. */
export function flagString(
  { access, create, exclusive, truncate, append, sync, direct }: OpenFlags,
  exists: boolean,
): string | undefined {
  if (sync || direct) return undefined;
  const plus = access === 'read-write' ? '+' : '';
  if (!exists && !create) return `r${plus}`;
  if (create && exclusive && (exists || access !== 'read')) return `${append ? 'a' : 'w'}x${plus}`;
  if (access === 'read') return exists && !truncate ? 'r' : undefined;
  if (append) return exists && truncate ? undefined : `a${plus}`;
  return truncate || !exists ? `w${plus}` : access === 'read-write' ? 'r+' : undefined;
}
