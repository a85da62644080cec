import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { bdio, cliPath, root, scratch, start } from '../../support/cli.ts';
import { GUEST, lacks } from '../../support/tools.ts';

const RAMDISK = join(root, 'examples/c/ramdisk.c');
const PATIENT = ['--timeout', '30s'];
const SLOW = { timeout: 280_000 };

async function reportOf(args, cwd = scratch()) {
  const { status, stdout, stderr } = await bdio([...args, '--json', '-'], { cwd, ...SLOW });
  expect(stdout, stderr).not.toBe('');
  return { status, ...JSON.parse(stdout) };
}

/** The example, with one more line for its long writes. */
function planted(folder, line) {
  const lines = readFileSync(RAMDISK, 'utf8').split('\n');
  const at = lines.findIndex((text) => text.includes('copy_from_iter'));
  writeFileSync(join(folder, 'faulty.c'), lines.toSpliced(at, 0, `if (len > 100) { ${line} }`).join('\n'));
  return `faulty.c:${at + 1}`;
}

/** The emulators whose environment holds the mark. */
const guestsMarked = (mark) =>
  readdirSync('/proc').filter((pid) => {
    try {
      const [name, environment] = ['comm', 'environ'].map((file) => readFileSync(`/proc/${pid}/${file}`, 'latin1'));
      return name.startsWith('qemu') && environment.includes(mark);
    } catch {
      return false;
    }
  });

describe('--vm refuses', () => {
  it.each([
    [['--vm'], /needs the \.c files of a driver/],
    [['--vm', RAMDISK, '--module', 'brd'], /not both/],
    [['--vm', RAMDISK, '--mount-options', 'sync'], /--mount-options needs --mkfs/],
    [['--vm', RAMDISK, '--mkfs', 'ext4', '--mount-options', 'data=journal'], /refuses data=journal/],
    [['--vm', '--mkfs', 'ext4', '--protocol', 'paper'], /are for a driver or --module/],
  ])('%j', async (args, reason) => {
    const { status, stderr } = await bdio(['verify', ...args], { cwd: scratch() });
    expect([status, stderr]).toEqual([2, expect.stringMatching(reason)]);
  });
});

describe.skipIf(lacks(...GUEST))('in a guest', SLOW, () => {
  it('a kernel that is missing gets the command that brings it', async () => {
    const { status, stderr } = await bdio(['verify', '--vm', RAMDISK, '--kernel', '2.6'], { cwd: scratch() });
    expect([status, stderr]).toEqual([2, expect.stringContaining('bdio vm setup --kernel 2.6')]);
  });

  it.skipIf(lacks('mkfs.xfs'))('a driver passes raw and under ext4 and XFS, on the direct path', async () => {
    const only = ['--only', 'byte-range,bad-address,interleavings', '--runs', '4', '--seed', '1'];
    const report = await reportOf(['verify', '--vm', RAMDISK, ...only, ...PATIENT]);
    expect(report).toMatchObject({ status: 0, verdict: 'pass', warnings: [], kernel: expect.stringMatching(/^\d/) });
    const direct = Object.entries(report.counters).filter(([, counts]) => counts.direct_write_bytes > 0);
    expect(direct.map(([port]) => port)).toEqual([
      'the raw device of ramdisk.c',
      'ext4 on ramdisk.c',
      'xfs on ramdisk.c',
    ]);
  });

  it('an overflow is one step with its line, and replays in user space and back', async () => {
    const cwd = scratch();
    const place = planted(cwd, 'char *p = kmalloc(16, GFP_NOIO); WRITE_ONCE(p[16 + !len], 1); kfree(p);');
    const vm = ['--vm', 'faulty.c', '--mkfs', 'none', ...PATIENT];
    const [failure] = (await reportOf(['verify', ...vm, '--seed', '1'], cwd)).failures;
    const expected = { rule: 'C-MEMORY-SAFE', steps: [{ op: 'bdWrite' }], message: expect.stringContaining(place) };
    expect(failure).toMatchObject(expected);
    expect((await reportOf(['replay', failure.replayFile, 'faulty.c'], cwd)).failures).toMatchObject([expected]);
    const [found] = (await reportOf(['verify', 'faulty.c', '--seed', '1', '--bail', '--jobs', '1'], cwd)).failures;
    expect((await reportOf(['replay', found.replayFile, ...vm], cwd)).failures).toMatchObject([expected]);
  });

  it('ext4 keeps what was synced through a power loss, and does not without barriers', async () => {
    const args = ['verify', '--vm', '--mkfs', 'ext4', '--only', 'power-loss', '--runs', '4', '--seed', '1', ...PATIENT];
    const sound = await reportOf(args);
    expect(sound.verdict).toBe('pass');
    expect(sound.calls.powerLoss).toBeGreaterThanOrEqual(4);
    const [failure] = (await reportOf([...args, '--mount-options', 'barrier=0'])).failures;
    expect(failure.rule).toBe('CRASH-KEEPS-SYNCED');
    expect(failure.steps.length).toBeLessThanOrEqual(6);
  });

  it("a stock module's disk passes", async () => {
    const report = await reportOf([
      'verify',
      '--vm',
      '--module',
      'brd rd_nr=1',
      '--runs',
      '3',
      '--seed',
      '1',
      ...PATIENT,
    ]);
    expect(report.verdict).toBe('pass');
    expect(report.calls.writeBlocks).toBeGreaterThan(0);
  });

  it("vm run gives a host's program its files, its output and its status", async () => {
    const cwd = scratch();
    writeFileSync(join(cwd, 'a b'), 'hello\n');
    const program = ['sh', '-c', 'cat "a b" >copy; dd if=copy 2>/dev/null; exit 7'];
    const { status, stdout, stderr } = await bdio(['vm', 'run', '--mkfs', 'xfs', '--copy', 'a b', '--', ...program], {
      cwd,
      ...SLOW,
    });
    expect([status, stdout]).toEqual([7, 'hello\n']);
    expect(stderr).toMatch(/direct read, 12 B direct write[^]*xfs of 512 MiB is clean/);
  });

  it.each(['SIGINT', 'SIGKILL'])('nothing is left running after %s', async (signal) => {
    const cwd = scratch();
    const args = [cliPath, 'verify', '--vm', '--module', 'brd rd_nr=1', '--time', '10m', ...PATIENT];
    const { child, done } = start(process.execPath, args, { cwd, env: { TMPDIR: cwd } });
    await vi.waitUntil(() => guestsMarked(cwd).length > 0, { timeout: 60_000, interval: 200 });
    child.kill(signal);
    await done;
    await vi.waitFor(() => expect(guestsMarked(cwd)).toEqual([]), { timeout: 20_000, interval: 200 });
  });

  it('bench counts the instructions of each path', async () => {
    const workload = ['random', '--request-size', '4K', '--level', 'block', '--size', '8M', '--rounds', '3'];
    const { comparisons } = await reportOf(['bench', ...workload, '--vm', '--cache', '1M', '--no-peers']);
    const row = (name) => comparisons[0].rows.find(({ contender }) => contender === name);
    expect([row('bdio').directShare, row('buffered').directShare]).toEqual([1, 0]);
    // A count, and no time: a miss builds a request and fills a page.
    expect(row('bdio').instructionsPerCall).toBeLessThan(row('buffered').instructionsPerCall);
  });
});
