import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { FileSsd, openFileSsd } from '../../../adapters/devices/file-ssd.js';
import { scratch } from '../../support/cli.js';

const pattern = (length) => Uint8Array.from({ length }, (_, index) => (index % 251) + 1);
const failure = (code) => Object.assign(new Error(code), { code });

async function freshSsd(capacity) {
  const path = join(scratch(), 'ssd');
  const ssd = await openFileSsd(path, { capacity });
  onTestFinished(() => ssd.close());
  return { path, ssd };
}

it('stores parallel writes in the file, and finds its length again', async () => {
  const { path, ssd } = await freshSsd(8192);
  const data = pattern(8192);
  await Promise.all([0, 2048, 4096, 6144].map((at) => ssd.writeBlocks(data.subarray(at, at + 2048), at)));
  await ssd.flush();
  expect(new Uint8Array(readFileSync(path))).toEqual(data);
  const again = await openFileSsd(path);
  await again.close();
  expect(again.capacity).toBe(8192);
});

it('continues short reads and writes', async () => {
  const stored = new Uint8Array(2048);
  const ssd = new FileSsd(
    {
      async write(source, start, length, position) {
        const bytesWritten = Math.min(length, 100);
        stored.set(source.subarray(start, start + bytesWritten), position);
        return { bytesWritten };
      },
      async read(target, start, length, position) {
        const bytesRead = Math.min(length, 77);
        target.set(stored.subarray(position, position + bytesRead), start);
        return { bytesRead };
      },
    },
    2048,
    'slow',
  );
  await ssd.writeBlocks(pattern(1024), 512);
  const back = new Uint8Array(1024);
  await ssd.readBlocks(back, 512);
  expect(back).toEqual(pattern(1024));
});

it('never vouches for data after a failed flush', async () => {
  const outcomes = [failure('EIO')];
  const datasync = async () => {
    if (outcomes.length > 0) throw outcomes.pop();
  };
  const ssd = new FileSsd({ datasync }, 512, 'bad');
  const flushes = await Promise.allSettled([ssd.flush(), ssd.flush()]);
  expect(flushes.map((flush) => flush.reason?.code)).toEqual(['EIO', 'EIO']);
});

it('tells a full store from a failing one', async () => {
  const writeWith = (code) =>
    new FileSsd({ write: () => Promise.reject(failure(code)) }, 512, 'x').writeBlocks(pattern(512), 0);
  await expect(writeWith('EDQUOT')).rejects.toMatchObject({ code: 'ENOSPC' });
  await expect(writeWith('EROFS')).rejects.toMatchObject({ code: 'EIO' });
});

it('refuses partial sectors, a range past the end, a shrunken file and a missing one', async () => {
  const { path, ssd } = await freshSsd(1024);
  await expect(ssd.writeBlocks(pattern(512), 1)).rejects.toMatchObject({ code: 'EINVAL' });
  await expect(ssd.writeBlocks(pattern(512), 1024)).rejects.toMatchObject({ code: 'EINVAL' });
  truncateSync(path, 600);
  await expect(ssd.readBlocks(new Uint8Array(1024), 0)).rejects.toThrow('it ends at byte 600');
  await expect(openFileSsd(`${path}-missing`)).rejects.toThrow('cannot use');
});
