import { copyFileSync, existsSync, linkSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { openStore } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { BufferIter } from '../../../reference/buffer-iter.js';
import { openVolume } from '../../../reference/open-volume.js';
import { killRepeatedly } from '../../../scripts/measure/mount/kills.mjs';
import { root, scratch } from '../../support/cli.js';
import { lacks } from '../../support/tools.js';
import { cannotMount, inSandbox } from '../../support/mount.js';

/** Made once, by version 1. Never make it again: every later release must read these very bytes. */
const VERSION_1 = gunzipSync(readFileSync(new URL('fixtures/version-1.img.gz', import.meta.url)));

function saved(bytes) {
  const path = join(scratch(), 'store.img');
  writeFileSync(path, bytes);
  return path;
}

const changed = (offset, value) => Buffer.from(VERSION_1).fill(value, offset, offset + 1);
const flipped = (offset) => changed(offset, VERSION_1[offset] ^ 1);
const openAll = async (path, options) => openVolume(await openStore(path, options));

async function contentsOf(volume, inode) {
  const bytes = Buffer.alloc((await volume.getattr(inode)).size);
  await volume.read(await volume.open(inode, { access: 'read' }), new BufferIter().over(bytes), 0);
  return bytes.toString();
}

describe.skipIf(lacks('flock'))('a store', () => {
  it('reads the image of version 1', async () => {
    const progress = [];
    const volume = await openAll(saved(VERSION_1), { onProgress: (done, total) => progress.push([done, total]) });
    const find = (path) => path.split('/').reduce((parent, name) => volume.lookup(parent, name), 1);
    expect(
      volume
        .readdir(1)
        .map(({ name }) => name)
        .sort(),
    ).toEqual(['folder', 'hard', 'soft', 'sparse']);
    expect(await contentsOf(volume, find('folder/hello'))).toBe('hello, version 1\n');
    expect(await volume.getattr(find('hard'))).toMatchObject({
      nlink: 2,
      mode: 0o100640,
      uid: 12,
      gid: 34,
      mtimeMs: 1e12,
    });
    expect(volume.readlink(find('soft'))).toBe('folder/hello');
    expect(await contentsOf(volume, find('sparse'))).toBe(`${'\0'.repeat(20_000)}end`.padEnd(40_000, '\0'));
    expect(progress.at(-1)).toEqual([VERSION_1.length, VERSION_1.length]);
    await volume.unmount();
  });

  it.each([
    ['a text file', Buffer.from('my thesis'), 'foreign', 'not a bdio store'],
    ['a file with data far in', Buffer.alloc(3 * 2 ** 20 + 1).fill(1, 3 * 2 ** 20), 'foreign', 'not blank'],
    ['a newer format', changed(8, 2), 'newer', 'format version 2'],
    ['a damaged superblock', flipped(17), 'damaged', 'its superblock'],
    ['a damaged anchor', flipped(520), 'damaged', 'its anchor'],
    ['damaged records', flipped(VERSION_1.lastIndexOf('sparse')), 'damaged', 'its metadata records'],
    ['half a store', VERSION_1.subarray(0, VERSION_1.length / 2), 'damaged', 'has been cut'],
    ['another size', VERSION_1, 'wrong-size', 'cannot be resized', { size: 2 ** 20 }],
  ])('refuses %s, leaves it alone, and unlocks it', async (_, bytes, reason, cause, options) => {
    const path = saved(bytes);
    const { mtimeMs } = statSync(path);
    for (const _ of ['first', 'again']) {
      await expect(openAll(path, options)).rejects.toMatchObject({ reason, message: expect.stringContaining(cause) });
    }
    expect([readFileSync(path).equals(bytes), statSync(path).mtimeMs]).toEqual([true, mtimeMs]);
  });

  it('takes the size of a blank file, and makes no file for a size that it refuses', async () => {
    const path = saved(Buffer.alloc(100_000));
    const store = await openStore(path);
    expect(store.capacity).toBe(99_840);
    await store.close();
    await expect(openStore(`${path}2`, { size: 1000 })).rejects.toThrow('multiple of 512');
    expect(existsSync(`${path}2`)).toBe(false);
    await expect(openStore(scratch())).rejects.toThrow('neither a file nor a block device');
  });

  it("runs the manual's example", () =>
    inSandbox(async (box) => {
      const [, example] = /```js\n(.*?)```/s.exec(readFileSync(join(root, 'docs/reference/store.md'), 'utf8'));
      writeFileSync(box.path('example.mjs'), example.replace('bdio-spec', join(root, 'dist/api/index.js')));
      expect(await box.start(process.execPath, ['example.mjs']).done).toMatchObject({ status: 0 });
      const volume = await openAll(box.path('data.img'));
      expect(await contentsOf(volume, volume.lookup(1, 'greeting'))).toBe('hello');
      await volume.unmount();
    }));

  it('has one user at a time, by whatever name', async () => {
    const path = saved(VERSION_1);
    linkSync(path, `${path}.link`);
    const volume = await openAll(path);
    await expect(openStore(`${path}.link`)).rejects.toThrow('in use by another process');
    await volume.unmount();
    await (await openAll(`${path}.link`)).unmount();
  });
});

describe.skipIf(cannotMount('gcc'))('a mounted store', () => {
  it('keeps every synced byte through kill -9', async () => {
    const { syncs } = await inSandbox((box) => killRepeatedly(box, { rounds: 4, seed: 1 }));
    expect(syncs).toBeGreaterThan(0);
  });

  it('keeps every byte through SIGTERM, also of a mapping that is being written', async () => {
    const { mappedPasses } = await inSandbox((box) => killRepeatedly(box, { rounds: 3, seed: 2, signal: 'SIGTERM' }));
    expect(mappedPasses).toBeGreaterThan(3);
  });

  it('would fail those tests if it forgot a round', async () => {
    const forget = (path) =>
      existsSync(`${path}.old`) ? copyFileSync(`${path}.old`, path) : copyFileSync(path, `${path}.old`);
    const killing = inSandbox((box) => killRepeatedly(box, { rounds: 8, seed: 1, afterKill: forget }));
    await expect(killing).rejects.toThrow(
      /CRASH-KEEPS-SYNCED|HIST-NO-FOREIGN|a synced rename was lost|a mapped store was lost/,
    );
  });

  it('gives ENOSPC when the backing file system is full, and loses nothing that was synced', () =>
    inSandbox(async (box) => {
      await box.shell(`mount -t tmpfs -o size=1M tmpfs '${box.folder('small')}'`);
      const device = ['--device', 'ssd:small/store.img', '--size', '16M'];
      const server = await box.mount(device);
      await box.shell('seq 50000 > kept; sync kept .', server.folder);
      await expect(box.shell('seq 500000 > big; LC_ALL=C sync big', server.folder)).rejects.toThrow('No space left');
      expect(await server.stop()).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('the last flush failed'),
      });
      expect(await box.shell('seq 50000 | cmp - kept', (await box.mount(device)).folder)).toBe('');
    }));

  it('recovers from a full backing file system once files are deleted, and gives their space back', () =>
    inSandbox(async (box) => {
      await box.shell(`mount -t tmpfs -o size=6M tmpfs '${box.folder('small')}'`);
      const device = ['--device', 'ssd:small/store.img', '--size', '256M'];
      const server = await box.mount(device);
      const fill =
        'head -c 10M /dev/urandom > big; sync big && exit 1; mkdir many; touch $(seq -f many/%g 3000) || true';
      await box.shell(
        `exec 2> ../complaints; ${fill}; sync -f . && exit 1; rm big; seq 300000 > new; sync new .`,
        server.folder,
      );
      await box.shell('rm -r many; head -c 3M /dev/urandom > big; sync big; rm big; df .; sync .', server.folder);
      expect(statSync(box.path('small/store.img')).blocks * 512).toBeLessThan(3.5 * 2 ** 20);
      expect((await server.stop()).status).toBe(0);
      expect(await box.shell('seq 300000 | cmp - new; ls', (await box.mount(device)).folder)).toBe('new\n');
    }));

  // The store lies on another mount. Killing that one fails every call and drops its cache, as a power loss does.
  it('gives EIO when the backing store dies, and loses nothing that was synced', () =>
    inSandbox(async (box) => {
      const mountBoth = async () => [
        await box.mount(['--device', 'ssd:outer.img', '--size', '16M'], { name: 'outer' }),
        await box.mount(['--device', 'ssd:outer/inner.img', '--size', '4M']),
      ];
      const [outer, inner] = await mountBoth();
      await box.shell('seq 50000 > kept; sync kept .', inner.folder);
      await outer.stop('SIGKILL');
      await expect(box.shell('seq 100 > lost; LC_ALL=C sync lost', inner.folder)).rejects.toThrow('Input/output error');
      expect(await inner.stop()).toMatchObject({ status: 2, stderr: expect.stringContaining('outer/inner.img') });
      expect(await box.shell('seq 50000 | cmp - kept', (await mountBoth())[1].folder)).toBe('');
    }));

  it.skipIf(cannotMount('losetup'))('lives on a block device, which a second process cannot have', () =>
    inSandbox(async (box) => {
      const loop = (await box.shell('truncate -s 4M disk; losetup --find --show disk')).trim();
      try {
        const device = ['--device', `ssd:${loop}`];
        await expect(box.mount([...device, '--size', '8M'])).rejects.toThrow('the device is smaller');
        const server = await box.mount(device);
        await expect(box.mount(device, { name: 'second' })).rejects.toThrow('in use by another process');
        await box.shell('echo on a disk > f', server.folder);
        await server.stop();
        expect(await box.shell('cat f', (await box.mount(device)).folder)).toBe('on a disk\n');
      } finally {
        await box.shell(`losetup --detach ${loop}`);
      }
    }),
  );
});
