import { posix } from 'node:path';
import { type Attributes, S_IFLNK, S_IFMT } from '../../reference/volume-api.js';
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';
import { childOf, type Path, pathOfBytes, toOptions, toPath, toSwitch } from './arguments.js';
import { attributesAt, isDirectory } from './attributes.js';
import type { FsContext } from './context.js';
import { codedError, invalidType, invalidValue } from './errors.js';
import { linkTarget, makeDirectory, makeSymlink, removeFile } from './names.js';
import { type Steps, syscall, unless, wait } from './steps.js';
import { list, makeDirectories, refusal } from './trees.js';
import { copyOneFile } from './whole-files.js';

function copyOptions(value: unknown) {
  const options = toOptions(value);
  const { filter = () => true, mode } = options;
  if (typeof filter !== 'function') throw invalidType('options.filter', 'of type function', filter);
  const dereference = toSwitch(options, 'dereference');
  const verbatimSymlinks = toSwitch(options, 'verbatimSymlinks');
  if (dereference && verbatimSymlinks) {
    throw invalidValue('options.verbatimSymlinks', true, 'cannot be used with "dereference"');
  }
  return {
    filter: filter as (source: string, target: string) => MaybePromise<boolean>,
    mode,
    lastLink: dereference ? ('follow' as const) : ('stop' as const),
    verbatimSymlinks,
    errorOnExist: toSwitch(options, 'errorOnExist'),
    force: toSwitch(options, 'force', true),
    preserveTimestamps: toSwitch(options, 'preserveTimestamps'),
    recursive: toSwitch(options, 'recursive'),
  };
}

class TreeCopy {
  constructor(
    private readonly fs: FsContext,
    private readonly options: ReturnType<typeof copyOptions>,
  ) {}

  *copy(source: Path, target: Path): Steps<void> {
    const { fs, options } = this;
    if (!(yield* wait(options.filter(source.text, target.text)))) return;
    const from = yield* attributesAt(fs, source, options.lastLink);
    const to = yield* unless(['ENOENT'], attributesAt(fs, target, options.lastLink));
    if (to?.inode === from.inode) {
      throw refusal('ERR_FS_CP_EINVAL', 'src and dest cannot be the same', 'EINVAL', 'cp', target);
    }
    if (to !== undefined && isDirectory(from) !== isDirectory(to)) {
      throw isDirectory(from)
        ? refusal('ERR_FS_CP_DIR_TO_NON_DIR', 'Cannot overwrite non-directory with directory', 'EISDIR', 'cp', target)
        : refusal('ERR_FS_CP_NON_DIR_TO_DIR', 'Cannot overwrite directory with non-directory', 'ENOTDIR', 'cp', target);
    }
    if (isDirectory(from)) return yield* this.copyDirectory(source, from, target, to);
    if (to === undefined) yield* this.makeParent(target);
    if ((from.mode & S_IFMT) === S_IFLNK) yield* this.copyLink(source, target, to);
    else yield* this.copyFile(source, from, target, to);
  }

  private makeParent(target: Path): Steps<unknown> {
    return makeDirectories(this.fs, pathOfBytes(posix.dirname(target.bytes)), 0o777);
  }

  /** Follows links, so that a target which lies inside the source by way of one is caught too. */
  private *liesWithin(path: Path, inode: number): Steps<boolean> {
    const { fs } = this;
    const place = yield* unless(
      ['ENOENT'],
      syscall('stat', () => fs.find(path), path.text),
    );
    if (place === undefined) {
      const parent = posix.dirname(path.bytes);
      return parent !== path.bytes && (yield* this.liesWithin(pathOfBytes(parent), inode));
    }
    for (let here = place.inode, below; here !== below; below = here, here = fs.volume.lookup(here, '..')!) {
      if (here === inode) return true;
    }
    return false;
  }

  private *copyDirectory(source: Path, from: Attributes, target: Path, to: Attributes | undefined): Steps<void> {
    if (yield* this.liesWithin(target, from.inode)) {
      throw refusal('ERR_FS_CP_EINVAL', `Cannot copy ${source.text} to a subdirectory of self`, 'EINVAL', 'cp', target);
    }
    if (!this.options.recursive) throw refusal('ERR_FS_EISDIR', 'Path is a directory', 'EISDIR', 'cp', source);
    if (to === undefined) {
      yield* this.makeParent(target);
      yield* makeDirectory(this.fs, target, 0o777);
      yield* this.change(target, { mode: from.mode & 0o7777 });
    }
    for (const { name } of yield* list(this.fs, source, false)) {
      yield* this.copy(childOf(source, name), childOf(target, name));
    }
  }

  private *copyFile(source: Path, from: Attributes, target: Path, to: Attributes | undefined): Steps<void> {
    const { force, errorOnExist, mode, preserveTimestamps } = this.options;
    if (to !== undefined && !force) {
      if (errorOnExist) throw refusal('ERR_FS_CP_EEXIST', 'Target already exists', 'EEXIST', 'cp', target);
      return;
    }
    if (to !== undefined) yield* removeFile(this.fs, target);
    yield* copyOneFile(this.fs, source, target, mode);
    if (preserveTimestamps) yield* this.change(target, { atimeMs: from.atimeMs, mtimeMs: from.mtimeMs });
  }

  private *copyLink(source: Path, target: Path, to: Attributes | undefined): Steps<void> {
    let content = yield* linkTarget(this.fs, source);
    if (!this.options.verbatimSymlinks && !content.startsWith('/')) {
      content = posix.resolve(this.fs.cwd(), posix.dirname(source.bytes), content);
    }
    if (to !== undefined && (to.mode & S_IFMT) === S_IFLNK) yield* removeFile(this.fs, target);
    yield* makeSymlink(this.fs, pathOfBytes(content), target);
  }

  private change(path: Path, changes: Partial<Attributes>): Steps<unknown> {
    return syscall('cp', () => this.fs.volume.setattr(this.fs.find(path).inode, changes), path.text);
  }
}

export function cp(fs: FsContext, source: unknown, target: unknown, options?: unknown): Steps<void> {
  return new TreeCopy(fs, copyOptions(options)).copy(toPath(source, 'src'), toPath(target, 'dest'));
}

/** For `cpSync`, which cannot wait for its filter. */
export function cpAtOnce(fs: FsContext, source: unknown, target: unknown, options?: unknown): Steps<void> {
  const given = copyOptions(options);
  const filter = (from: string, to: string) => {
    const wanted = given.filter(from, to);
    if (isPromise(wanted)) throw codedError('ERR_INVALID_RETURN_VALUE', 'The filter of cpSync returned a promise');
    return wanted;
  };
  return cp(fs, source, target, { ...toOptions(options), filter });
}
