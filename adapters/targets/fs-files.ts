import { andThen, type MaybePromise } from '../../spec/ports/common.js';
import type { Files, OpenFlags, UserBuffers } from '../../spec/ports/files.js';
import { type Abilities, works } from './fs-abilities.js';
import { flagString, type FsCalls, numericFlags } from './fs-calls.js';
import { transferAligned, transferInPlace, transferWholeBuffer } from './fs-transfer.js';
import { OPTIONAL_NAMES } from './optional-calls.js';
import { ownNames } from './run-names.js';

export interface FsFolder {
  readonly path: string;
  readonly abilities: Abilities;
  /** The calls are Node's own, which treat any view alike. */
  readonly native: boolean;
  /** Calls will overlap, so a name that is missing now may be there when an open gets to it. */
  readonly overlapping: boolean;
}

const FOLDER = 'folder';
let runs = 0;

const isNames = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((name) => typeof name === 'string');

/** The files of one run, on an `fs` object. Their names are new, so nothing that an earlier run left can matter. */
export function fsFiles(calls: FsCalls, { path, abilities, native, overlapping }: FsFolder): Files {
  const ownPrefix = `${++runs}-`;
  const prefix = `${path}/${ownPrefix}`;
  /** Files and folders. Two names with the same value are links to one file. */
  const names = new Map<string, unknown>();
  const named = (to: string, from: string) => void names.set(to, names.get(from));
  const open = new Map<number, { readonly handle: unknown; readonly direct: boolean }>();
  let descriptors = 0;
  const handleOf = (fd: number) => open.get(fd)!.handle;

  function openHandle(name: string, flags: OpenFlags): MaybePromise<unknown> {
    const mustNotEmpty = overlapping && flags.create && !flags.exclusive && !flags.truncate;
    const spelled = native || mustNotEmpty ? undefined : flagString(flags, names.has(name));
    if (spelled !== undefined || abilities.numericFlags)
      return calls.onPath('open', prefix + name, spelled ?? numericFlags(flags, calls.constants), 0o600);
    // No one flag string both empties or makes the file and gives this access.
    const made = andThen(calls.onPath('open', prefix + name, mustNotEmpty ? 'a' : 'w'), (handle) =>
      calls.onHandle('close', handle),
    );
    return andThen(made, () =>
      calls.onPath('open', prefix + name, flagString({ access: flags.access, append: flags.append === true }, true)),
    );
  }

  function transfer(
    op: 'read' | 'write',
    fd: number,
    memory: UserBuffers,
    position: number | null,
  ): MaybePromise<number> {
    const { handle, direct } = open.get(fd)!;
    const form = memory.form !== undefined && abilities.forms.includes(memory.form) ? memory.form : undefined;
    const move = direct
      ? transferAligned
      : native || memory.vector || form !== undefined
        ? transferInPlace
        : transferWholeBuffer;
    return move(calls, {
      op,
      handle,
      segments: memory.segments,
      vector: memory.vector,
      form,
      position,
    }) as MaybePromise<number>;
  }

  const files: Files = {
    open: (name, flags) =>
      andThen(openHandle(name, flags), (handle) => {
        if (!names.has(name)) names.set(name, {});
        open.set(++descriptors, { handle, direct: flags.direct === true });
        return descriptors;
      }),
    close(fd) {
      const handle = handleOf(fd);
      open.delete(fd);
      return calls.onHandle('close', handle) as MaybePromise<void>;
    },
    read: (fd, memory, position) => transfer('read', fd, memory, position),
    write: (fd, memory, position) => transfer('write', fd, memory, position),
    fstat: (fd) => calls.onHandle('fstat', handleOf(fd)) as MaybePromise<{ size: number }>,
    async unmount() {
      for (const { handle } of open.values()) await works(() => calls.onHandle('close', handle));
      const deepestFirst = [...names].sort(([a], [b]) => b.length - a.length);
      for (const [name, file] of deepestFirst)
        await works(() => calls.onPath(file === FOLDER ? 'rmdir' : 'unlink', prefix + name));
    },
  };
  for (const name of OPTIONAL_NAMES.filter((call) => abilities.calls.includes(call)))
    files[name] = (fd: number, ...parts: unknown[]) =>
      calls.onHandle(name, handleOf(fd), ...parts) as MaybePromise<void>;
  const onNames = {
    unlink: (name: string) => andThen(calls.onPath('unlink', prefix + name), () => void names.delete(name)),
    link: (from: string, to: string) =>
      andThen(calls.onPath('link', prefix + from, prefix + to), () => named(to, from)),
    rename: (from: string, to: string) =>
      andThen(calls.onPath('rename', prefix + from, prefix + to), () => {
        if (from === to || (names.get(to) === names.get(from) && names.get(from) !== FOLDER)) return;
        for (const old of [...names.keys()].filter((name) => name === from || name.startsWith(`${from}/`))) {
          named(to + old.slice(from.length), old);
          names.delete(old);
        }
      }),
    mkdir: (name: string) => andThen(calls.onPath('mkdir', prefix + name), () => void names.set(name, FOLDER)),
    rmdir: (name: string) => andThen(calls.onPath('rmdir', prefix + name), () => void names.delete(name)),
    readdir: (name: string) =>
      name === '.'
        ? andThen(calls.onPath('readdir', path), (listed) => (isNames(listed) ? ownNames(listed, ownPrefix) : listed))
        : calls.onPath('readdir', prefix + name),
    truncate: (name: string, size: number) => calls.onPath('truncate', prefix + name, size),
  };
  return Object.assign(files, Object.fromEntries(abilities.pathCalls.map((name) => [name, onNames[name]])));
}
