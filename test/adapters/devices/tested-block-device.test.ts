import { spawnSync } from 'node:child_process';
import { closeSync, constants, linkSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openStore, verify } from 'bdio-spec';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { blockTarget } from '../../../api/targets/block.js';
import { bdio, scratch, start } from '../../support/cli.js';
import { makeImage, run, whileMounted } from '../../support/images.js';
import { findTool, lacks } from '../../support/tools.js';

const quick = { seed: 1, runs: 10, destroy: true, out: false, timeout: 30_000 } as const;
const prepare = (path) => blockTarget.prepare({ path }, { destroy: true, timeout: 5000 });
const CONTENTS = 'precious!'.repeat(30_000);

function preciousImage() {
  const image = join(scratch(), 'image');
  writeFileSync(image, CONTENTS);
  return image;
}

function attach(image, ...options) {
  const device = run('losetup', '--find', '--show', ...options, image).trim();
  onTestFinished(() => void run('losetup', '--detach', device));
  return device;
}

async function holdForWriting(path) {
  const holder = start('sh', ['-c', 'exec 3<>"$0"; echo open; exec sleep 60', path]);
  await vi.waitUntil(() => holder.output.stdout, { timeout: 20_000 });
  return holder.child.pid;
}

it('passes an image that holds old data, and does not grow it', async () => {
  const block = preciousImage();
  expect(await verify({ block }, quick)).toMatchObject({ verdict: 'pass', failures: [] });
  expect(statSync(block).size).toBe(CONTENTS.length);
});

it('says what it leaves out without a C compiler', async () => {
  const args = ['verify', '--block', preciousImage(), '--destroy', '--runs', '2'];
  const { status, stdout, stderr } = await bdio(args, { env: { CC: 'no-such-compiler' } });
  expect([status, stdout + stderr]).toEqual([0, expect.stringContaining('discards and trims need real system calls')]);
});

it('writes nothing without --destroy', async () => {
  const path = preciousImage();
  expect(await bdio(['verify', '--block', path])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--destroy'),
  });
  await expect(blockTarget.prepare({ path }, { timeout: 5000 })).rejects.toThrow('--destroy');
  expect(readFileSync(path, 'utf8')).toBe(CONTENTS);
});

it('refuses what is no device', async () => {
  const folder = scratch();
  writeFileSync(join(folder, 'tiny'), 'x');
  await expect(prepare(folder)).rejects.toThrow('is no block device or image file');
  await expect(prepare(join(folder, 'missing'))).rejects.toThrow('there is no device or image');
  await expect(verify({ block: join(folder, 'tiny') }, quick)).rejects.toThrow('needs at least 512');
});

it('refuses an image that another process has open for writing', async () => {
  const image = preciousImage();
  const pid = await holdForWriting(image);
  await expect(prepare(image)).rejects.toThrow(`is open for writing in process ${pid}`);
});

describe.skipIf(lacks('root', '/dev/loop-control', 'mke2fs', 'addpart'))('a loop device', () => {
  it.for(['512', '4096', '16384'])('passes with sectors of %s bytes, up to its real end', async (sectorSize, test) => {
    const block = attach(makeImage(1));
    const resized = spawnSync(findTool('losetup')!, ['--sector-size', sectorSize, block]).status === 0;
    test.skip(!resized && sectorSize === '16384', 'sectors larger than a page need Linux 6.15');
    expect(resized).toBe(true);
    const report = await verify({ block }, { ...quick, capacity: 2 ** 20 });
    expect(Object.keys(report.calls)).toEqual(expect.arrayContaining(['discard', 'trim']));
    expect(report).toMatchObject({ verdict: 'pass', failures: [] });
    expect(report.edges['at the capacity']).toBeGreaterThan(0);
  });

  it('is refused while it is mounted, by any name for its bytes', async () => {
    const image = makeImage(8, 'mke2fs', '-q', '-t', 'ext4');
    linkSync(image, `${image}.link`);
    await whileMounted(image, async (folder, device) => {
      expect(await bdio(['verify', '--block', device, '--destroy'])).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(`is mounted on ${folder}`),
      });
      await expect(prepare(`${image}.link`)).rejects.toThrow(`backs the loop device ${device}`);
      await expect(prepare(attach(image))).rejects.toThrow(
        `is a view of ${image}, which backs the loop device ${device}`,
      );
    });
    run('e2fsck', '-fn', image);
  });

  it('is refused at the start if it is read-only', async () => {
    await expect(prepare(attach(makeImage(1), '--read-only'))).rejects.toThrow('is read-only');
  });

  /** The nodes are the test's own, so nothing can match them by name or by inode. */
  function partitioned() {
    const image = makeImage(8);
    const disk = attach(image, '--partscan');
    const [first, second] = [1, 2].map((number) => {
      run('addpart', disk, `${number}`, `${2048 * number}`, '2048');
      const numbers = readFileSync(`/sys/class/block/${disk.slice('/dev/'.length)}p${number}/dev`, 'utf8');
      run('mknod', `${image}.${number}`, 'b', ...numbers.trim().split(':'));
      return `${image}.${number}`;
    });
    return { image, disk, first, second };
  }

  it('is refused while a partition is open for writing, and so is a view of it, but not the next partition', async () => {
    const { disk, first, second } = partitioned();
    const clause = `has the partition ${disk}p1, which is open for writing in process ${await holdForWriting(first)}`;
    await expect(prepare(disk)).rejects.toThrow(clause);
    await expect(openStore(disk)).rejects.toThrow(clause);
    await (
      await prepare(second)
    ).cleanUp!();
    await expect(prepare(attach(disk))).rejects.toThrow(`is a view of ${disk}, which ${clause}`);
  });

  it('is refused while a partition backs a loop device', async () => {
    const { disk, first } = partitioned();
    const loop = attach(first);
    await expect(prepare(disk)).rejects.toThrow(`${disk}p1, which backs the loop device ${loop}`);
  });

  it.each(['disk', 'image'])('has its partitions refused while its %s is open for writing', async (part) => {
    const parts = partitioned();
    await holdForWriting(parts[part]);
    await expect(prepare(parts.first)).rejects.toThrow(/is a partition of .*, which is open for writing/);
  });

  it('is refused while the kernel holds it for someone, and is held during a run', async () => {
    const device = attach(makeImage(1));
    const first = await prepare(device);
    try {
      await expect(prepare(device)).rejects.toThrow('it or a partition is mounted, or held');
    } finally {
      await first.cleanUp!();
    }
    closeSync(openSync(device, constants.O_EXCL));
  });
});
