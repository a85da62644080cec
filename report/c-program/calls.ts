import { match, P } from 'ts-pattern';
import type { FileCall, ReadCall, WriteCall } from '../../spec/ops/files.js';
import type { OpenFlags } from '../../spec/ports/files.js';

const joined = (flags: Readonly<Record<string, boolean | undefined>>, none: string): string =>
  Object.keys(flags)
    .filter((name) => flags[name])
    .join(' | ') || none;

function openFlags({ access, create, exclusive, truncate, append, sync, direct }: OpenFlags): string {
  const modes = { O_RDONLY: access === 'read', O_WRONLY: access === 'write', O_RDWR: access === 'read-write' };
  return joined(
    {
      ...modes,
      O_CREAT: create,
      O_EXCL: exclusive,
      O_TRUNC: truncate,
      O_APPEND: append,
      O_SYNC: sync,
      O_DIRECT: direct,
    },
    '0',
  );
}

function transfer({ op, fd, position, length, segments }: ReadCall | WriteCall): string {
  const [prefix, suffix] = position === undefined ? ['', ''] : ['p', `, ${position}`];
  if (segments === undefined) return `${prefix}${op}(fd[${fd}], bytes, ${length}${suffix})`;
  let start = 0;
  const lengths = [...segments, segments.reduce((left, part) => left - part, length)];
  const parts = lengths.map((part) => `{ bytes + ${(start += part) - part}, ${part} }`);
  const count = segments.length === 0 && length === 0 ? 0 : parts.length;
  return `${prefix}${op}v(fd[${fd}], (struct iovec[]){ ${parts.join(', ')} }, ${count}${suffix})`;
}

const FALLOCATE_MODES = {
  fallocate: '0',
  punchHole: 'FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE',
  zeroRange: 'FALLOC_FL_ZERO_RANGE',
  collapseRange: 'FALLOC_FL_COLLAPSE_RANGE',
  insertRange: 'FALLOC_FL_INSERT_RANGE',
};

/** A call as a C expression that gives its result, or -1 with errno set. File names hold no character that C escapes. `names`: what a listing should hold. */
export function callInC(call: FileCall, client: number, names: readonly string[] = []): string {
  return match(call)
    .with({ op: 'read' }, { op: 'write' }, transfer)
    .with({ op: 'open' }, (open) => `(fd[${open.fd}] = open("${open.file}", ${openFlags(open)}, 0600)) < 0 ? -1 : 0`)
    .with({ op: 'close' }, ({ fd }) => `close_descriptor(&fd[${fd}])`)
    .with({ op: P.union('fsync', 'fdatasync') }, ({ op, fd }) => `${op}(fd[${fd}])`)
    .with({ op: 'fstat' }, ({ fd }) => `size_of(fd[${fd}])`)
    .with({ op: 'dropCache' }, ({ fd }) => `(errno = posix_fadvise(fd[${fd}], 0, 0, POSIX_FADV_DONTNEED)) ? -1 : 0`)
    .with(
      { op: 'lseek' },
      ({ fd, offset, whence }) => `lseek(fd[${fd}], ${offset}, SEEK_${whence.slice(0, 3).toUpperCase()})`,
    )
    .with(
      { op: P.union('seekData', 'seekHole') },
      ({ op, fd, position }) => `lseek(fd[${fd}], ${position}, SEEK_${op.slice(4).toUpperCase()})`,
    )
    .with({ op: 'ftruncate' }, ({ fd, size }) => `ftruncate(fd[${fd}], ${size})`)
    .with({ op: 'truncate' }, ({ file, size }) => `truncate("${file}", ${size})`)
    .with({ op: P.union('fallocate', 'punchHole', 'zeroRange', 'collapseRange', 'insertRange') }, (range) => {
      const mode = FALLOCATE_MODES[range.op] + ('keepSize' in range && range.keepSize ? ' | FALLOC_FL_KEEP_SIZE' : '');
      return `fallocate(fd[${range.fd}], ${mode}, ${range.position}, ${range.length})`;
    })
    .with(
      { op: 'copyFileRange' },
      (copy) =>
        `copy_all(fd[${copy.fromFd}], ${copy.fromPosition}, fd[${copy.toFd}], ${copy.toPosition}, ${copy.length})`,
    )
    .with(
      { op: 'cloneRange' },
      (clone) =>
        `ioctl(fd[${clone.toFd}], FICLONERANGE, &(struct file_clone_range){ fd[${clone.fromFd}], ${clone.fromPosition}, ${clone.length}, ${clone.toPosition} })`,
    )
    .with(
      { op: P.union('mapRead', 'mapWrite') },
      ({ op, fd, position, length }) =>
        `through_mapping(${client}, fd[${fd}], bytes, ${length}, ${position}, ${op === 'mapWrite' ? 'PROT_READ | PROT_WRITE' : 'PROT_READ'})`,
    )
    .with({ op: 'unlink' }, ({ file }) => `unlink("${file}")`)
    .with({ op: P.union('rename', 'link') }, ({ op, from, to }) => `${op}("${from}", "${to}")`)
    .with({ op: 'mkdir' }, ({ folder }) => `mkdir("${folder}", 0700)`)
    .with({ op: 'rmdir' }, ({ folder }) => `rmdir("${folder}")`)
    .with({ op: 'readdir' }, ({ folder }) => `count_names("${folder}", (char[]){ "${['', ...names, ''].join('/')}" })`)
    .with({ op: 'syncFolder' }, () => 'fsync(open(".", O_RDONLY))')
    .with({ op: 'remount' }, () => 'remount()')
    .with({ op: P.union('writeback', 'evict', 'prefetch', 'setMode') }, ({ op }) => {
      throw new Error(`${op} is no system call`);
    })
    .exhaustive();
}
