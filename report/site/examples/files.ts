import { errnoOf } from '../../../spec/ports/errors.js';
import type { BlockRun } from '../../../spec/ports/mapping.js';
import { patched } from './patched.js';
import type { Examples } from './compare.js';
import { refuse } from './devices.js';
import { BLOCK, onStack, pread, pwrite } from './stacks.js';

const fd = 0;

export const fileExamples = {
  'FILE-READ-LAST-WRITE': onStack({
    slip: 'The BDIO layer forgets the offset within the block when it writes.',
    length: 16,
    steps: [pwrite(8, 8), pread(8, 8)],
    wrongBelow: ({ device }) => ({
      device: patched(device, {
        bdWrite: (iter, position, length) => device.bdWrite(iter, position - (position % BLOCK), length),
      }),
    }),
  }),
  'FILE-ZEROS': onStack({
    slip: 'The read path takes an unwritten block for a written one.',
    steps: [{ op: 'fallocate', fd, position: 0, length: BLOCK }, pread(0, 8)],
    wrongBelow: ({ mapping }) => ({
      mapping: patched(mapping, {
        async lookup(...request) {
          const run = await mapping.lookup(...request);
          return run.state === 'unwritten' ? { ...run, state: 'written' } : run;
        },
      }),
    }),
  }),
  'FILE-READ-COUNT': onStack({
    slip: 'The read path takes what lies past the size for a hole.',
    length: 10,
    steps: [pread(4, 16)],
    wrong: (stack) => ({
      read: async (fd, iter, position) => (await stack.read(fd, iter, position)) + iter.zeroUser(iter.count),
    }),
  }),
  'FILE-WRITE-COUNT': onStack({
    slip: 'A write returns the bytes that are left, as copy_from_user does.',
    steps: [pwrite(0, 10)],
    wrong: (stack) => ({
      write: (fd, iter, position) => Promise.resolve(stack.write(fd, iter, position)).then(() => iter.count),
    }),
  }),
  'FILE-SIZE': onStack({
    slip: 'The size grows by whole blocks.',
    steps: [pwrite(0, 10), { op: 'fstat', fd }],
    wrong: (stack) => ({
      async fstat(fd) {
        const { size, inode } = await stack.fstat(fd);
        return { size: Math.ceil(size / BLOCK) * BLOCK, inode };
      },
    }),
  }),
  'FILE-POSITION': onStack({
    slip: 'pread is an lseek and a read.',
    length: 10,
    steps: [pread(4, 2), { op: 'lseek', fd, offset: 0, whence: 'current' }],
    wrong: (stack) => ({
      async read(fd, iter, position) {
        if (position !== null) await stack.lseek(fd, position, 'set');
        return stack.read(fd, iter, null);
      },
    }),
  }),
  'FILE-EMPTY-CALL': onStack({
    slip: 'An empty write is refused.',
    steps: [pwrite(100, 0)],
    wrong: (stack) => ({
      write: (fd, iter, position) => (iter.count === 0 ? refuse('EINVAL') : stack.write(fd, iter, position)),
    }),
  }),
  'FILE-ACCESS-MODE': onStack({
    slip: 'The direct path skips the check of the access mode.',
    setup: { descriptors: [{ fd, file: 'a', access: 'read' }] },
    steps: [pwrite(0, 1)],
    wrong: (stack) => ({ open: (name, flags) => stack.open(name, { ...flags, access: 'read-write' }) }),
  }),
  'FILE-BAD-DESCRIPTOR': onStack({
    slip: 'close leaves the descriptor in the table.',
    steps: [{ op: 'close', fd }, pread(0, 1)],
    wrong: () => ({ close() {} }),
  }),
  'FILE-BAD-ARGUMENT': onStack({
    slip: 'A negative size is taken as zero.',
    length: 10,
    steps: [{ op: 'ftruncate', fd, size: -1 }],
    wrong: (stack) => ({ ftruncate: (fd, size) => stack.ftruncate(fd, Math.max(0, size)) }),
  }),
  'FILE-NAMES': onStack({
    slip: 'open ignores O_EXCL.',
    steps: [{ op: 'open', fd: 1, file: 'a', access: 'write', create: true, exclusive: true }],
    wrong: (stack) => ({ open: (name, flags) => stack.open(name, { ...flags, exclusive: false }) }),
  }),
  'FILE-DIRECT-ALIGNMENT': onStack({
    slip: 'Classic direct mode takes the BDIO path.',
    steps: [pwrite(1, 10), { op: 'setMode', mode: 'direct' }, pwrite(1, 10, { data: 2 })],
    wrong: (stack) => ({ setMode: (mode) => stack.setMode(mode === 'direct' ? 'bdio' : mode) }),
  }),
  'FILE-BAD-ADDRESS': onStack({
    slip: 'A write that stored some bytes still fails, as O_DIRECT may.',
    steps: [pwrite(0, 10, { badAddressAt: 4 })],
    wrong: (stack) => ({
      async write(fd, iter, position) {
        const asked = iter.count;
        return (await stack.write(fd, iter, position)) < asked ? refuse('EFAULT') : asked;
      },
    }),
  }),
  'FILE-NO-SPACE': onStack({
    slip: 'Any error of get_block becomes EIO.',
    setup: { capacity: BLOCK, tight: true },
    steps: [pwrite(0, BLOCK + 10), pwrite(BLOCK, 10, { data: 2 })],
    wrong: (stack) => ({ write: (...request) => (async () => stack.write(...request))().catch(() => refuse('EIO')) }),
  }),
  'FILE-SIZE-LIMIT': onStack({
    slip: 'The direct path skips the check of the largest size.',
    setup: { maxFileSize: BLOCK },
    steps: [pwrite(BLOCK - 4, 10)],
    wrongBelow: () => ({ maxFileSize: 2 ** 40 }),
  }),
  'FILE-VALID-SUCCEEDS': onStack({
    slip: 'Only whole blocks can be punched.',
    length: 100,
    steps: [{ op: 'punchHole', fd, position: 10, length: 20 }],
    wrong: (stack) => ({
      punchHole: (fd, position, length) =>
        (position | length) % BLOCK === 0 ? stack.punchHole(fd, position, length) : refuse('EINVAL'),
    }),
  }),
  'FAULT-FSYNC-REPORTS': onStack({
    slip: 'fsync keeps quiet about an error of the background flusher.',
    setup: { mode: 'buffered' },
    steps: [
      pwrite(0, 10),
      { op: 'writeback', fd, position: 0, length: 10, failIo: 1, failure: 'lasting' },
      { op: 'fsync', fd },
    ],
    wrong: (stack) => ({
      fsync: (fd) =>
        (async () => stack.fsync(fd))().catch((error) =>
          errnoOf(error) === 'EIO' ? undefined : Promise.reject(error as Error),
        ),
    }),
  }),
} satisfies Examples;

export const splitExamples = {
  'SPLIT-COVERS': onStack({
    slip: 'The BDIO layer reads whole blocks into a buffer of its own, and so copies twice.',
    length: 100,
    setup: { watchSplits: true },
    steps: [pread(10, 20)],
    wrongBelow: ({ device }) => ({
      device: patched(device, {
        async bdRead(iter, position, length) {
          const block = new Uint8Array(BLOCK);
          await device.readBlocks(block, position - (position % BLOCK));
          return iter.copyToUser(block, position % BLOCK, length);
        },
      }),
    }),
  }),
  'SPLIT-CUTS': onStack({
    slip: 'The BDIO layer sends a request for each block of an extent.',
    length: 2 * BLOCK,
    setup: { watchSplits: true },
    steps: [pread(BLOCK - 10, 20)],
    wrongBelow: ({ device }) => ({
      device: patched(device, {
        async bdRead(iter, position, length) {
          const head = await device.bdRead(iter, position, Math.min(length, BLOCK - (position % BLOCK)));
          return head + (await device.bdRead(iter, position + head, length - head));
        },
      }),
    }),
  }),
  'SPLIT-NO-CACHING': onStack({
    slip: 'A miss starts readahead.',
    length: 2 * BLOCK,
    setup: { watchSplits: true },
    steps: [pread(0, 10)],
    wrong: (stack) => ({
      async read(fd, iter, position) {
        await stack.prefetch(fd, (position ?? 0) + BLOCK, BLOCK);
        return stack.read(fd, iter, position);
      },
    }),
  }),
  'CACHE-DROPS': onStack({
    slip: 'Eviction passes over a page that its range covers only in part.',
    length: BLOCK,
    setup: { watchSplits: true, mode: 'buffered' },
    steps: [pread(0, 10), { op: 'evict', fd, position: 0, length: 10 }],
    wrong: (stack) => ({
      evict: (fd, position, length) => (length < BLOCK ? undefined : stack.evict(fd, position, length)),
    }),
  }),
  'CACHE-KEEPS-DIRTY': onStack({
    slip: 'The flusher starts at the page after the one that it was asked for.',
    setup: { watchSplits: true, mode: 'buffered' },
    steps: [pwrite(0, 10), { op: 'writeback', fd, position: 0, length: 10 }],
    wrong: (stack) => ({ writeback: (fd, position, length) => stack.writeback(fd, position + BLOCK, length) }),
  }),
  'CACHE-FILLS': onStack({
    slip: 'Eviction looks its pages up with the call that also fills them.',
    length: 2 * BLOCK,
    setup: { watchSplits: true },
    steps: [{ op: 'evict', fd, position: 0, length: 10 }],
    wrong: (stack) => ({
      evict: (fd, position, length) => (length < BLOCK ? stack.prefetch(fd, position, length) : undefined),
    }),
  }),
  'SPLIT-OWN-BLOCKS': onStack({
    slip: 'The BDIO layer remembers the last run that it allocated, even after a truncation.',
    steps: [pwrite(0, 10), { op: 'ftruncate', fd, size: 0 }, pwrite(0, 10, { data: 2 })],
    wrongBelow({ mapping }) {
      let remembered: BlockRun | undefined;
      return {
        mapping: patched(mapping, {
          allocate: async (...request) => (remembered ??= await mapping.allocate(...request)),
        }),
      };
    },
  }),
} satisfies Examples;
