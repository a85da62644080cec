import { describe, expect, it } from 'vitest';
import { vfsMachine } from '../../spec/sequential/vfs/machine.js';

// Results measured through raw system calls on Linux. Payload 1 is the starting bytes, "a"; payload 2 is written, "x".
const SYSTEMS = {
  ext4: { maxFileSize: 2 ** 44 - 4096, enforcesAlignment: true },
  tmpfs: { maxFileSize: Number.MAX_SAFE_INTEGER, enforcesAlignment: false },
};

const call =
  (op) =>
  (length, more = {}) => ({ op, fd: 0, length, ...(op === 'write' && { data: 2 }), ...more });
const [read, write] = [call('read'), call('write')];
const pread = (length, position) => read(length, { position });
const pwrite = (length, position) => write(length, { position });
const lseek = (offset, whence = 'set') => ({ op: 'lseek', fd: 0, offset, whence });
const truncate = (size) => ({ op: 'ftruncate', fd: 0, size });
const range =
  (op) =>
  (position, length, more = {}) => ({ op, fd: 0, position, length, ...more });
const [fallocate, punch] = [range('fallocate'), range('punchHole')];
const bad = (badAddressAt) => ({ badAddressAt });
const [fsync, unlink] = [
  { op: 'fsync', fd: 0 },
  { op: 'unlink', file: 'f' },
];
const open = (flags) => ({ op: 'open', fd: 1, file: 'f', ...flags });
const [RDONLY, WRONLY, APPEND, DIRECT] = [{ access: 'read' }, { access: 'write' }, { append: true }, { direct: true }];
const ok = undefined;

// [name, starting bytes and flags, calls, their results, what is left, and tmpfs's results and remains if they differ]
const CASES = [
  ['zero-read', [10], [read(0)], [0], { pos: 0 }],
  ['zero-write-past-eof', [10], [pwrite(0, 100)], [0], { size: 10 }],
  ['zero-null', [10], [read(0, bad(0)), write(0, bad(0))], [0, 0], {}],
  ['zero-append', [10, APPEND], [write(0)], [0], { pos: 0 }],
  ['read-across-eof', [10], [lseek(6), read(8)], [6, 4], { pos: 10, read: 'a*4' }],
  ['read-at-eof', [10], [lseek(10), read(8)], [10, 0], { pos: 10 }],
  ['read-after-eof', [10], [lseek(100), read(8)], [100, 0], { pos: 100, size: 10 }],
  ['write-past-eof', [10], [pwrite(2, 5000)], [2], { pos: 0, file: 'a*10 0*4990 x*2' }],
  ['append-write', [10, APPEND], [lseek(2), write(3)], [2, 3], { pos: 13, file: 'a*10 x*3' }],
  ['append-pwrite', [10, APPEND], [pwrite(3, 0)], [3], { pos: 0, file: 'a*10 x*3' }],
  ['append-pwrite-negative', [10, APPEND], [pwrite(3, -1)], ['EINVAL'], {}],
  ['append-read', [10, APPEND], [read(4)], [4], { pos: 4 }],
  ['append-fault', [10, APPEND], [lseek(2), write(3, bad(0))], [2, 'EFAULT'], { pos: 2, size: 10 }],
  ['append-truncate', [10, APPEND], [truncate(4)], [ok], { size: 4 }],
  ['fault-read', [10], [lseek(2), read(4, bad(0))], [2, 'EFAULT'], { pos: 2 }],
  ['fault-read-at-eof', [10], [lseek(10), read(4, bad(0))], [10, 0], {}],
  [
    'fault-write-past-eof',
    [10],
    [lseek(100), write(4, bad(0))],
    [100, 'EFAULT'],
    { pos: 100, size: 10 },
    [100, 'EFAULT'],
    { pos: 100, size: 100 },
  ],
  ['fault-read-part', [12288], [read(200, bad(100))], [100], { pos: 100 }],
  ['fault-write-part', [0], [write(200, bad(100))], [100], { pos: 100, file: 'x*100' }],
  ['fault-write-part-5000', [0], [write(8192, bad(5000))], [5000], { pos: 5000, file: 'x*5000' }],
  ['fault-overwrite-part', [300], [write(200, bad(100))], [100], { pos: 100, file: 'x*100 a*200' }],
  [
    'limit-short',
    [10, {}, { maxFileSize: 16 }],
    [lseek(10), write(10), write(10)],
    [10, 6, 'EFBIG'],
    { pos: 16, size: 16 },
  ],
  ['mode-write-rdonly', [10, RDONLY], [write(1), write(0)], ['EBADF', 'EBADF'], {}],
  ['mode-read-wronly', [10, WRONLY], [read(1), read(0)], ['EBADF', 'EBADF'], {}],
  ['mode-vs-negative', [10, WRONLY], [pread(1, -1)], ['EINVAL'], {}],
  ['mode-closed', [10], [{ op: 'close', fd: 0 }, read(0), write(1)], [ok, 'EBADF', 'EBADF'], {}],
  ['mode-fsync-rdonly', [10, RDONLY], [fsync], [ok], {}],
  ['offset-negative', [10], [pread(1, -1), pwrite(1, -1), pread(0, -1)], ['EINVAL', 'EINVAL', 'EINVAL'], {}],
  ['offset-ext4-max', [0], [pwrite(10, 2 ** 44 - 4100)], [4], { size: 17592186040320 }, [10], { size: 17592186040326 }],
  ['offset-2^32', [0], [pwrite(4, 2 ** 32 - 2), pread(8, 2 ** 32 - 4)], [4, 6], { read: '0*2 x*4', size: 4294967298 }],
  ['seek-negative', [10], [lseek(3), lseek(-1), lseek(-11, 'end')], [3, 'EINVAL', 'EINVAL'], { pos: 3 }],
  ['truncate-rdonly', [10, RDONLY], [truncate(0)], ['EINVAL'], { size: 10 }],
  ['truncate-negative', [10], [truncate(-1)], ['EINVAL'], {}],
  ['truncate-down-up', [100], [lseek(50), truncate(10), truncate(100)], [50, ok, ok], { pos: 50, file: 'a*10 0*90' }],
  ['truncate-then-write', [100], [lseek(50), truncate(10), write(1)], [50, ok, 1], { file: 'a*10 0*40 x*1' }],
  ['truncate-same', [10], [truncate(10)], [ok], { file: 'a*10' }],
  ['open-rdonly-trunc', [10], [lseek(8), open({ access: 'read', truncate: true })], [8, ok], { size: 0, pos: 8 }],
  ['falloc-extend', [10], [fallocate(0, 5000)], [ok], { file: 'a*10 0*4990' }],
  ['falloc-keep-size', [10], [fallocate(0, 8192, { keepSize: true })], [ok], { size: 10 }],
  ['falloc-bad-range', [10], [fallocate(0, 0), fallocate(-1, 1)], ['EINVAL', 'EINVAL'], {}],
  ['falloc-rdonly', [10, RDONLY], [fallocate(0, 1)], ['EBADF'], {}],
  ['punch-unaligned', [12288], [punch(100, 8192)], [ok], { file: 'a*100 0*8192 a*3996' }],
  ['punch-across-eof', [100], [punch(50, 8192)], [ok], { file: 'a*50 0*50' }],
  ['direct-aligned', [8192, DIRECT], [pread(512, 512), pwrite(512, 512)], [512, 512], {}],
  ['direct-bad-offset', [8192, DIRECT], [pread(512, 1), pwrite(512, 1)], ['EINVAL', 'EINVAL'], {}, [512, 512], {}],
  ['direct-bad-length', [8192, DIRECT], [pread(100, 0), pwrite(100, 0)], ['EINVAL', 'EINVAL'], {}, [100, 100], {}],
  ['direct-zero-length', [8192, DIRECT], [pread(0, 1), pwrite(0, 1)], [0, 0], {}],
  ['direct-across-eof', [1000, DIRECT], [read(4096), read(4096)], [1000, 0], { pos: 1000 }],
  ['direct-bad-after-eof', [1000, DIRECT], [pread(100, 5001)], [0], {}],
  ['direct-bad-in-hole', [0, DIRECT], [truncate(8192), pread(100, 1)], [ok, 100], { read: '0*100' }],
  [
    'direct-sub-block-hole',
    [0, DIRECT],
    [truncate(4096), pwrite(512, 1024)],
    [ok, 512],
    { file: '0*1024 x*512 0*2560' },
  ],
  ['direct-over-dirty', [4096, DIRECT], [pwrite(512, 512)], [512], { file: 'a*512 x*512 a*3072' }],
  ['readv-empty-segments', [10], [read(7, { segments: [0, 3, 0] })], [7], { pos: 7, read: 'a*7' }],
  ['readv-nothing', [10], [read(0, { segments: [] }), read(0, { segments: [0] })], [0, 0], {}],
  [
    'readv-count',
    [10],
    [1024, 1025].map((count) => read(count, { segments: Array(count - 1).fill(1) })),
    [10, 'EINVAL'],
    {},
  ],
  ['readv-bad-second', [10], [read(6, { segments: [3], ...bad(3) })], [3], { pos: 3 }],
  ['writev-bad-second', [0], [write(6, { segments: [3], ...bad(3) })], [3], { pos: 3, size: 3 }],
  [
    'unlink-open',
    [10],
    [unlink, pwrite(2, 10), { op: 'fstat', fd: 0 }, fsync, truncate(3)],
    [ok, 2, 12, ok, ok],
    { file: 'a*3' },
  ],
  [
    'unlink-recreate',
    [10],
    [unlink, open({ access: 'read-write', create: true }), read(20)],
    [ok, ok, 10],
    { read: 'a*10' },
  ],
];

const spell = (runs) => runs.map(({ start, end, source }) => `${'0ax'[source]}*${end - start}`).join(' ');

describe.each(Object.keys(SYSTEMS))('the spec agrees with %s', (system) => {
  it.each(CASES)('%s', (_name, [length, flags = {}, limits = {}], calls, ...measured) => {
    const [results, remains] = system === 'tmpfs' && measured.length > 2 ? measured.slice(2) : measured;
    const machine = vfsMachine({
      profile: 'linux',
      dialect: 'linux',
      directAlignment: 512,
      ...SYSTEMS[system],
      ...limits,
    });
    const prepare = [
      open({ access: 'read-write', create: true, fd: 2 }),
      write(length, { fd: 2, data: 1 }),
      open({ access: 'read-write', ...flags, fd: 0 }),
    ];
    let outcomes = [
      { state: prepare.reduce((state, action) => machine.step(state, action)[0].state, machine.initial), result: {} },
    ];
    calls.forEach((action, index) => {
      const allowed = outcomes.flatMap(({ state }) => machine.step(state, action));
      const answers = new Set(allowed.map(({ result }) => result.error ?? result.value));
      expect(answers).toContain(results[index]);
      // Only misaligned direct I/O, where file systems differ, may have a second answer.
      if (!flags.direct) expect(answers.size).toBe(1);
      outcomes = allowed.filter(({ result }) => (result.error ?? result.value) === results[index]);
    });
    const seen = outcomes.map(({ state, result }) => ({
      pos: state.descriptors[0]?.position,
      size: state.files[0].size,
      file: spell(machine.step(state, read(2 ** 50, { fd: 2, position: 0 }))[0].result.data),
      read: result.data && spell(result.data),
    }));
    expect(seen).toContainEqual(expect.objectContaining(remains));
    for (const { state } of outcomes) expect(machine.invariants.every(({ holds }) => holds(state))).toBe(true);
  });
});
