import { closeSync, constants, linkSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from 'bdio-spec';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { blockTarget } from '../../../api/targets/block.js';
import { bdio, scratch, start } from '../../support/cli.js';
import { makeImage, run, whileMounted } from '../../support/images.js';
import { lacks } from '../../support/tools.js';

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

it('passes an image that holds old data, and does not grow it', async () => {
  const block = preciousImage();
  expect(await verify({ block }, quick)).toMatchObject({ verdict: 'pass', failures: [] });
  expect(statSync(block).size).toBe(CONTENTS.length);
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
  await expect(blockTarget.load({ path: join(folder, 'tiny') })).rejects.toThrow('needs at least 512');
});

it('refuses an image that another process has open for writing', async () => {
  const image = preciousImage();
  const holder = start('sh', ['-c', 'exec 3>>"$0"; echo open; exec sleep 60', image]);
  await vi.waitUntil(() => holder.output.stdout, { timeout: 20_000 });
  await expect(prepare(image)).rejects.toThrow(`is open for writing in process ${holder.child.pid}`);
});

describe.skipIf(lacks('root', '/dev/loop-control', 'mke2fs'))('a loop device', () => {
  it.each(['512', '4096'])('passes with sectors of %s bytes, up to its real end', async (sectorSize) => {
    const block = attach(makeImage(1), '--sector-size', sectorSize);
    const report = await verify({ block }, { ...quick, capacity: 2 ** 20 });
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
