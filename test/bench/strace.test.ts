import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { bench } from '../../api/commands/bench.js';
import { surveyTrace } from '../../bench/traces/survey.js';
import { traceWorkload } from '../../bench/workloads/trace.js';
import { scratch } from '../support/cli.js';

function fileWith(lines) {
  const path = join(scratch(), 'trace');
  writeFileSync(path, `${lines.join('\n')}\n`);
  return path;
}

async function read(lines) {
  const survey = await surveyTrace(fileWith(lines));
  const requests = [];
  for await (const records of survey.records()) {
    for (const { kind, unit, offset, length } of records) {
      requests.push(`${kind} ${unit.replace(/^\d+ /, '')}${kind === 'sync' ? '' : ` ${offset}+${length}`}`);
    }
  }
  return { requests, notes: survey.notes.join('\n'), summary: survey.summary };
}

const OPEN = 'openat(AT_FDCWD, "/a", O_RDWR) = 3';

it.each([
  ['', ''],
  ['71    ', ''],
  ['[pid    71] ', ' <0.000012>'],
  ['71<my prog> 09:15:02 ', ''],
  ['09:15:02.123456 (+     0.000041) ', ''],
  ['71 1700000000.123456 [  17] [00007f01a2b3c4d5] ', ' <0.000012>'],
  ['     0.000041 ', ''],
])('follows positions after %j, with and without -y', async (prefix, suffix) => {
  for (const y of ['', '</a, (b)>']) {
    const calls = [
      `openat(AT_FDCWD, "/a, (b)", O_RDWR) = 3${y}`,
      `read(3${y}, "x\\", 9) = 9, [{"..., 100) = 60`,
      `pwrite64(3${y}, "<unfinished ...>", 16, 4096) = 16`,
      `writev(3${y}, [{iov_base="a", iov_len=1}, {iov_base="bc", iov_len=2}], 2) = 3`,
      `read(3${y}, 0x7ffc, 10) = -1 EINTR (Interrupted system call)`,
      `fcntl(3${y}, F_DUPFD_CLOEXEC, 10) = 10${y}`,
      `lseek(10${y}, -3, SEEK_CUR) = 60`,
      `preadv2(3${y}, [...], 2, -1, 0) = 5`,
      `pwritev2(3${y}, [...], 2, 7, RWF_DSYNC) = 5`,
      `close(3${y})      = 0`,
      `read(10${y}, "", 9) = 9`,
      `read(10${y}, "", 9) = 0`,
    ];
    const { requests } = await read(calls.map((call) => prefix + call + suffix));
    expect(requests.join().replaceAll(' /a, (b)', '')).toBe(
      'read 0+60,write 4096+16,write 60+3,read 60+5,write 7+5,sync,read 65+9',
    );
  }
});

it.each([
  ['SIGCHLD', ['write /a 0+1', 'write /b 0+2', 'write /a 1+4']],
  ['CLONE_VM|CLONE_FILES', ['write /a 0+1', 'write /b 0+2', 'write /b 2+4']],
])('shares positions with a child of %s that runs before its clone returns', async (flags, expected) => {
  const { requests } = await read([
    OPEN,
    `clone(child_stack=NULL, flags=${flags}strace: Process 8 attached`,
    ' <unfinished ...>',
    '[pid 8] write(3, "", 1 <unfinished ...>',
    '[pid 7] <... clone resumed>, child_tidptr=0x7f) = 8',
    '[pid 8] <... write resumed>) = 1',
    '[pid 8] close(3) = 0',
    '[pid 8] creat("/b", 0644) = 3',
    '[pid 8] write(3, "", 2) = 2',
    '[pid 8] +++ exited with 0 +++',
    '--- SIGCHLD {si_signo=SIGCHLD} ---',
    'write(3, "", 4) = 4',
  ]);
  expect(requests).toEqual(expected);
});

it('lets a thread reuse a descriptor whose close has not returned', async () => {
  const { requests } = await read([
    `1 ${OPEN}`,
    '1 clone3({flags=CLONE_VM|CLONE_FILES} => {parent_tid=[2]}, 88) = 2',
    '1 close(3 <unfinished ...>',
    '2 open("/b", O_RDONLY) = 3',
    '1 <... close resumed>) = 0',
    '2 pread64(3,  <unfinished ...>',
    '1 read(3, "", 2) = 2',
    '2 <... pread64 resumed>"ab", 2, 512) = 2',
  ]);
  expect(requests).toEqual(['read /b 0+2', 'read /b 512+2']);
});

it('follows appends, synchronous writes, renames, copies and submitted requests', async () => {
  const { requests } = await read([
    'chdir("/d") = 0',
    'open("l\\303\\266g", O_WRONLY|O_APPEND|O_DSYNC) = 3',
    'fstat(3, {st_mode=S_IFREG|0644, st_size=70, ...}) = 0',
    'write(3, "", 5) = 5',
    'open("new", O_RDWR|O_CREAT|O_TRUNC, 0644) = 4</d/new>',
    'write(4</d/new>, "", 9) = 9',
    'rename("new", "old") = 0',
    'write(4</d/old>, "", 1) = 1',
    'sync() = 0',
    'sendfile(3, 4, [2] => [6], 4) = 4',
    'io_submit(0x7f, 2, [{aio_data=0, aio_lio_opcode=IOCB_CMD_PREAD, aio_fildes=4, aio_nbytes=512, aio_offset=1024}, ...]) = 2',
  ]);
  expect(requests).toEqual([
    'write /d/lög 70+5',
    'sync /d/lög',
    'write /d/new 0+9',
    'write /d/new 9+1',
    'sync /d/new',
    'read /d/new 2+4',
    'write /d/lög 75+4',
    'sync /d/lög',
    'read /d/new 1024+512',
  ]);
});

it('says what it cannot see and what it leaves out', async () => {
  const { requests, notes, summary } = await read([
    OPEN,
    'mmap(NULL, 8192, PROT_READ, MAP_SHARED, 3, 0x1000) = 0x7f00',
    'mmap(NULL, 4096, PROT_READ, MAP_SHARED, 3, 0x1000) = 0x7f00',
    'mmap(NULL, 4096, PROT_READ, MAP_PRIVATE|MAP_ANONYMOUS, -1, 0) = 0x7f00',
    'read(4</usr/lib/libc.so.6>, "", 832) = 832',
    'write(5<TCP:[127.0.0.1:1->127.0.0.1:2]>, "", 7) = 7',
    'write(1</dev/pts/0<char 136:0>>, "hi\\n", 3hi',
    ') = 3',
    'read(6, "", 5) = 5',
    'pread64(7, "", 5, 9) = 5',
    'io_uring_enter(8, 4, 0, 0, NULL, 0) = 4',
    'vfork() = 9',
    'all done',
    'write(3, "", 5',
  ]);
  expect(requests).toEqual(['read descriptor 7 9+5']);
  expect(summary.mappedBytes).toBe(8192);
  for (const part of [
    'Mapped: 8 KiB of /a.',
    '/etc: 1 (832 B)',
    '/sys: 2 (10 B)',
    'names them): 1 (5 B)',
    'unseen, and not replayed: 4',
    'without strace -f: 1',
    'The first is "all done"',
    'ends inside a call of write',
  ]) {
    expect(notes).toContain(part);
  }
});

it.each([
  [['pread64(3, "", 5, x) = 5'], 'line 2: expected an offset or a length, not "x"'],
  [['read(three, "", 5) = 5'], 'line 2: expected a file descriptor'],
  [['read(3, "", 5) = five', 'close(3) = 0'], 'line 3: the read before this line has no result'],
  [['50%read(3, "", 5) = 5'], 'is a damaged call'],
])('refuses %j', (lines, message) => expect(read([OPEN, ...lines])).rejects.toThrow(message));

it('replays each file in one of its own, with its syncs', async () => {
  const path = fileWith([
    'pwrite64(3</a>, "", 10, 40965) = 10',
    'pwrite64(4</b>, "", 5000, 0) = 5000',
    'fsync(4</b>) = 0',
    'pread64(3</a>, "", 10, 1) = 10',
  ]);
  const workload = await traceWorkload(path, await surveyTrace(path), 'file');
  expect(workload.data.fileSizes).toEqual([8192, 8192]);
  expect([...workload.batches(1)].flat().map(({ call, file, offset }) => [call, file, offset])).toEqual([
    ['write', 0, 4101],
    ['write', 1, 0],
    ['sync', 1, 0],
    ['read', 0, 1],
  ]);
});

it('replays more files than it can keep open', async () => {
  const file = fileWith(Array.from({ length: 1024 }, (_, index) => `pread64(3</f${index}>, "", 100, 7) = 100`));
  const report = await bench('trace', { file, rounds: 1, device: ['ramdisk'], cache: ['1%'] });
  expect(report.notes.join()).toContain('Files: 1024, replayed in 256');
  expect(report.comparisons[0].rows.map((row) => row.bytesChecked)).toEqual(expect.arrayContaining([102_400]));
});
