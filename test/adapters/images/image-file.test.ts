import { mkdirSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openImageFile, verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { payload } from '../../../properties/bytes.js';
import { Dice } from '../../../properties/dice.js';
import { scratch } from '../../support/cli.js';
import { AWKWARD_FILES, makeAwkwardFiles, makeImage, run, whileMounted } from '../../support/images.js';
import { lacks } from '../../support/tools.js';

const ext4 = (...options) => makeImage(16, 'mke2fs', '-q', '-t', 'ext4', ...options);
const xfs = (...options) => makeImage(330, 'mkfs.xfs', '-q', ...options);
const readAll = (folder) => AWKWARD_FILES.map((name) => readFileSync(join(folder, name)));

/** Reads and overwrites random ranges, keeping `model` up to date. Returns how many writes were taken and refused. */
async function exercise(file, model) {
  const { extents, blockSize } = file.layout;
  const isWritten = (offset) =>
    extents.some(
      ({ block, count, state }) =>
        state === 'written' && offset >= block * blockSize && offset < (block + count) * blockSize,
    );
  const dice = new Dice(model.length);
  const counts = { taken: 0, refused: 0 };
  for (let round = 1; round <= 300; round++) {
    const near =
      extents.length > 0 && dice.chance(0.6)
        ? dice.pick<{ block: number }>(extents).block * blockSize
        : Math.min(model.length, dice.below(Math.ceil(1.1 * model.length) + 1));
    const position = Math.max(0, near + dice.pick([-1, 0, 1, dice.below(blockSize)]));
    const length = dice.spread(1, 6 * blockSize);
    const target = Buffer.alloc(length, 255);
    const expected = model.subarray(position, position + length);
    expect(await file.read(target, position)).toBe(expected.length);
    expect(target.subarray(0, expected.length).equals(expected)).toBe(true);

    const probes = Array.from({ length: Math.ceil(length / 512) }, (_, index) => position + index * 512);
    if (position + length <= model.length && [...probes, position + length - 1].every(isWritten)) {
      expect(await file.write(payload(round, length), position)).toBe(length);
      model.set(payload(round, length), position);
      counts.taken++;
    } else {
      await expect(file.write(payload(round, length), position)).rejects.toThrow(/EOPNOTSUPP.*needs allocation/);
      counts.refused++;
    }
  }
  return counts;
}

describe.skipIf(lacks('root', '/dev/loop-control', 'mke2fs', 'mkfs.xfs'))('files that the kernel laid out', () => {
  it.each([
    ['ext4 with 1 KiB blocks', () => ext4('-b', '1024'), 1024, ['e2fsck', '-fn']],
    ['ext4 with 4 KiB blocks', () => ext4('-b', '4096'), 4096, ['e2fsck', '-fn']],
    ['XFS', () => xfs(), 4096, ['xfs_repair', '-nf']],
  ])('are read and overwritten in %s', async (_, format, blockSize, [checker, flags]) => {
    const image = format();
    const models = await whileMounted(image, (folder) => (makeAwkwardFiles(folder, blockSize), readAll(folder)));
    const layouts: (readonly { state: string }[])[] = [];
    for (const [index, name] of AWKWARD_FILES.entries()) {
      const file = await openImageFile(image, name, { writable: true });
      expect(file.layout).toMatchObject({ blockSize, size: models[index].length });
      layouts.push(file.layout.extents);
      const { taken, refused } = await exercise(file, models[index]).finally(() => file.close());
      expect(Math.min(refused, name === 'empty' ? Infinity : taken)).toBeGreaterThan(0);
    }
    expect(layouts[0]!.length).toBeGreaterThan(20);
    expect(layouts[2]!.map(({ state }) => state)).toContain('unwritten');
    // It throws unless the check finds nothing.
    run(checker, flags, image);
    const seen = await whileMounted(image, readAll);
    expect(seen.map((bytes, index) => bytes.equals(models[index]))).toEqual([true, true, true, true]);

    const only = ['stack/split*'];
    const report = await verify(undefined, {
      layouts: AWKWARD_FILES.slice(0, 3).map((path) => ({ image, path })),
      only,
      runs: 60,
      seed: 1,
      jobs: 1,
      out: false,
    });
    expect(report).toMatchObject({ verdict: 'pass', failures: [] });
    expect(report.edges['runs on real layouts']).toBe(60);
  });

  it.each([
    ['ext4', ext4],
    ['XFS', xfs],
  ])('are refused in %s while it is mounted, and in a copy taken then', async (_, format) => {
    const image = format();
    await whileMounted(image, async (folder, device) => {
      writeFileSync(join(folder, 'file'), 'data', { flush: true });
      await expect(openImageFile(image, 'file')).rejects.toThrow(`backs the loop device ${device}`);
      await expect(openImageFile(device, 'file')).rejects.toThrow(`is mounted on ${folder}`);
      run('cp', '--sparse=always', image, `${image}.copy`);
    });
    await expect(openImageFile(`${image}.copy`, 'file')).rejects.toThrow('unclean log');
  });

  it('are refused in XFS for as long as they share extents', async () => {
    const image = xfs();
    await whileMounted(image, (folder) => {
      for (const name of ['shared', 'was shared']) {
        writeFileSync(join(folder, name), payload(1, 9000));
        run('cp', '--reflink=always', join(folder, name), join(folder, `${name} copy`));
      }
      rmSync(join(folder, 'was shared copy'));
      symlinkSync('shared', join(folder, 'link'));
    });
    await expect(openImageFile(image, '/shared')).rejects.toThrow('shared extents');
    await expect(openImageFile(image, '/link')).rejects.toThrow('no regular file');
    await expect(openImageFile(image, '/shared/below')).rejects.toThrow('no such file');
    const file = await openImageFile(image, '/was shared');
    await file.close();
    expect(file.layout.size).toBe(9000);
  });
});

describe.skipIf(lacks('mke2fs', 'debugfs'))('an image that was never mounted', () => {
  function filled(...options) {
    const tree = scratch();
    writeFileSync(join(tree, 'small'), 'tiny');
    writeFileSync(join(tree, 'large'), payload(1, 400_000));
    mkdirSync(join(tree, 'folder'));
    return ext4('-b', '1024', '-d', tree, ...options);
  }

  it('is split at the indirect blocks of the old block map', async () => {
    const file = await openImageFile(filled('-O', '^extent,^64bit'), '/large');
    const bytes = Buffer.alloc(500_000);
    expect(await file.read(bytes, 0)).toBe(400_000);
    expect(bytes.subarray(0, 400_000).equals(payload(1, 400_000))).toBe(true);
    expect(file.layout.extents.length).toBeGreaterThan(2);
    expect(file.counters().bdReads).toBe(file.layout.extents.length);
    await expect(file.write(bytes.subarray(0, 1), 0)).rejects.toThrow('writable: true');
    await expect(file.read(bytes, -1)).rejects.toThrow('EINVAL');
    await file.close();
  });

  it.each([
    ['small', '', 'inline data'],
    ['folder', '', 'no regular file'],
    ['missing', '', 'no such file'],
    ['a\nb', '', 'line break'],
    ['large', 'set_super_value state 0', 'unclean'],
    ['large', 'feature shared_blocks', 'shared extents'],
    ['large', 'set_inode_field large flags 0x80800', 'encrypted'],
    ['large', 'zap_block 2', 'debugfs could not read it'],
  ])('refuses %j after %j', async (path, edit, message) => {
    const image = filled('-O', 'inline_data');
    if (edit) run('debugfs', '-w', '-R', edit, image);
    await expect(openImageFile(image, path)).rejects.toThrow(message);
  });

  it('does not write to an immutable file', async () => {
    const image = filled();
    run('debugfs', '-w', '-R', 'set_inode_field large flags 0x80010', image);
    const file = await openImageFile(image, 'large', { writable: true });
    await expect(file.write(Uint8Array.of(1), 0).finally(() => file.close())).rejects.toThrow('immutable');
  });

  it('refuses what is cut short, or no file system', async () => {
    const image = filled();
    const file = await openImageFile(image, 'large');
    truncateSync(image, (file.layout.extents[0]!.deviceBlock + 1) * 1024);
    await expect(file.read(new Uint8Array(9), 5000).finally(() => file.close())).rejects.toThrow('EIO');
    await expect(openImageFile(image, 'large')).rejects.toThrow('cut short');
    await expect(openImageFile(makeImage(1), 'large')).rejects.toThrow('does not start with an ext4 or XFS');
  });
});

it.skipIf(lacks('mkfs.xfs')).each(['1', '0'])(
  'reads and writes a file of XFS version 4 with ftype=%s',
  async (ftype) => {
    const [source, prototype] = ['source', 'prototype'].map((name) => join(scratch(), name));
    writeFileSync(source, payload(1, 9000));
    writeFileSync(prototype, `none\n0 0\nd--755 0 0\nfolder d--755 0 0\nfile ---644 0 0 ${source}\n$\n$\n`);
    const image = xfs('-m', 'crc=0', '-n', `ftype=${ftype}`, '-p', prototype);
    const file = await openImageFile(image, '/folder/file', { writable: true });
    const bytes = Buffer.alloc(9000);
    await file.write(Buffer.from('new'), 4095);
    await file.read(bytes, 0).finally(() => file.close());
    expect(bytes.equals(Buffer.from(payload(1, 9000)).fill('new', 4095, 4098))).toBe(true);
    await expect(openImageFile(image, '/folder')).rejects.toThrow('no regular file');
    await expect(openImageFile(image, '/folder/file/below')).rejects.toThrow('no such file');
  },
);
