import { linux, paper, type RuleGroup } from './rule.js';

export const fileRules = {
  'FILE-READ-LAST-WRITE': {
    sentence:
      'A read returns what was last written to each byte, whatever the descriptor, the mode or the state of the cache.',
    source: paper('1.3: data stays consistent when BDIO is mixed with buffered I/O.'),
    enforcedIn: 'spec/sequential/file.ts#readFile',
  },
  'FILE-ZEROS': {
    sentence: 'Holes, new blocks, punched ranges and bytes that a file grows over read as zeros.',
    source: linux(
      'Direct reads zero-fill holes and unwritten extents, and truncation zeroes the tail of the last block.',
    ),
    enforcedIn: 'spec/sequential/file.ts#resizeFile',
  },
  'FILE-READ-COUNT': {
    sentence: 'A read returns all the bytes asked for that lie below the size, and 0 at or past it.',
    source: linux('Reads of a regular file are clamped to its size, and are short for no other reason.'),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-WRITE-COUNT': {
    sentence:
      'A write stores all of its bytes and returns their number; under O_APPEND it stores them at the end, even as pwrite.',
    source: linux('pwrite(2) records that Linux appends where POSIX would not.'),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-SIZE': {
    sentence: 'The size is the end of the furthest byte stored, or what truncation or fallocate last made it.',
    source: linux('The size is raised after the data, and only over the bytes transferred.'),
    enforcedIn: 'spec/sequential/vfs/machine.ts#vfsMachine',
  },
  'FILE-POSITION': {
    sentence:
      'Each descriptor has a position, which read and write advance by their count and lseek sets; pread and pwrite leave it alone.',
    source: linux('The position is stored only when a call succeeds.'),
    enforcedIn: 'spec/sequential/vfs/machine.ts#vfsMachine',
  },
  'FILE-EMPTY-CALL': {
    sentence: 'A read or write of no bytes returns 0 and changes nothing.',
    source: linux('Even under O_APPEND or past the end, an empty write moves neither size nor position.'),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-ACCESS-MODE': {
    sentence:
      'A call that the descriptor was not opened for fails: with EINVAL for ftruncate, EACCES for a mapping, and EBADF for the others.',
    source: linux('Measured on ext4, XFS and tmpfs.'),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-BAD-DESCRIPTOR': {
    sentence: 'A call on a closed descriptor fails with EBADF.',
    source: linux('close(2).'),
    enforcedIn: 'spec/sequential/vfs/machine.ts#vfsMachine',
  },
  'FILE-BAD-ARGUMENT': {
    sentence:
      'A negative offset or size, an empty range to allocate or punch, a copy onto itself, and a clone, collapse or insertion outside the file fail with EINVAL.',
    source: linux('A negative offset is refused before the descriptor is looked at.'),
    enforcedIn: 'spec/sequential/vfs/machine.ts#vfsMachine',
  },
  'FILE-NAMES': {
    sentence:
      'A call on a missing name fails with ENOENT, and linking or exclusively creating a taken one with EEXIST; a rename replaces its target, and takes along all that is in a folder; a folder is removed or replaced only while it is empty.',
    source: linux(
      'open(2), link(2), rename(2), unlink(2), mkdir(2) and rmdir(2). A file that has lost its name lives on through its descriptors. Where several errors apply, any of them is right, but a missing source counts before a taken target.',
    ),
    enforcedIn: 'spec/sequential/vfs/folders.ts#errorsOf',
  },
  'FILE-LISTING': {
    sentence: 'A folder lists each name that is in it once, and no other.',
    source: linux('readdir(3), for a folder that nothing changes meanwhile.'),
    enforcedIn: 'spec/sequential/vfs/folders.ts#listing',
  },
  'FILE-SEEK-HOLES': {
    sentence: 'A seek for data or for a hole never calls data a hole, and fails with ENXIO at or past the size.',
    source: linux('lseek(2) lets a file system call any zeros data. cp and tar skip what it calls a hole.'),
    enforcedIn: 'spec/sequential/vfs/ranges.ts#seekHoles',
  },
  'FILE-DIRECT-ALIGNMENT': {
    sentence: 'Classic direct I/O fails with EINVAL unless it is aligned; BDIO and BDR take any byte range.',
    source: paper('1: O_DIRECT needs aligned requests, which is why programs must be changed for it.'),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-BAD-ADDRESS': {
    sentence:
      'At a bad user address a call returns the bytes before it, or fails with EFAULT if there are none; contents, size and position match the count.',
    source: linux('generic_perform_write returns its progress. Callers of BDIO expect buffered behaviour.'),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-NO-SPACE': {
    sentence:
      'On a full device a write is short, or fails with ENOSPC if it stored nothing; contents and size match the count.',
    source: linux(
      'Measured on ext4, XFS and tmpfs. Past eight files or descriptors, one more may be refused too, with ENOSPC, EMFILE or ENFILE.',
    ),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-SIZE-LIMIT': {
    sentence:
      'A write is cut short at the largest file size; at or past it, it fails with EFBIG, as do truncation and allocation beyond it.',
    source: linux('generic_write_check_limits.'),
    enforcedIn: 'spec/sequential/vfs/transfer.ts#stepTransfer',
  },
  'FILE-VALID-SUCCEEDS': {
    sentence:
      'A valid call that moves no bytes through the caller, such as open, ftruncate, rename or fsync, succeeds.',
    source: paper('1.3: programs run unchanged on the standard file API.'),
    enforcedIn: 'spec/sequential/vfs/machine.ts#stepVfs',
  },
} satisfies RuleGroup;
