import { describe, expect, it, onTestFinished } from 'vitest';
import { nbdCapacity, nbdDevice } from '../../../adapters/nbd/nbd-device.js';
import { Dice } from '../../../properties/dice.js';
import { BufferIter } from '../../../reference/buffer-iter.js';
import { productionEnv } from '../../../reference/production-env.js';
import { nbdkit, qemuNbd } from '../../support/nbd.js';
import { lacks } from '../../support/tools.js';

const SIZE = 2 ** 18;
const over = (bytes) => new BufferIter().over(bytes);
const POLICY = ['--filter=blocksize-policy', 'memory', `${SIZE}`, 'blocksize-error-policy=error'];

async function open(uri, options = {}) {
  const device = await nbdDevice(uri, options).create(productionEnv(SIZE));
  onTestFinished(async () => await device.close!());
  return device;
}

async function contents(device) {
  const bytes = Buffer.alloc(SIZE + 1);
  expect(await device.bdRead(over(bytes), 0, bytes.length)).toBe(SIZE);
  return bytes.subarray(0, SIZE);
}

describe.skipIf(lacks('nbdkit', 'qemu-nbd'))('an NBD export as a device', () => {
  it.each([
    ['nbdkit', () => nbdkit('memory', `${SIZE}`)],
    ['a server without fixed newstyle', () => nbdkit('--mask-handshake=0', 'memory', `${SIZE}`)],
    ['a server that enforces block sizes', () => nbdkit(...POLICY, 'blocksize-minimum=4096', 'blocksize-maximum=8192')],
    ['qemu-nbd', () => qemuNbd(SIZE)],
  ])('keeps any byte range on %s', async (_, serve) => {
    const device = await open((await serve()).uri);
    const model = Buffer.alloc(SIZE);
    const dice = new Dice(1);
    for (let round = 1; round < 200; round++) {
      const length = dice.below(dice.pick([3, 5000, 30_000]));
      const position = dice.below(SIZE - length);
      const value = dice.chance(0.3) ? 0 : round;
      model.fill(value, position, position + length);
      if (value === 0) await device.discard!(position, length);
      else expect(await device.bdWrite!(over(Buffer.alloc(length, value)), position, length)).toBe(length);
    }
    await device.flush!();
    expect((await contents(device)).equals(model)).toBe(true);
  });

  it('loses no write among neighbours in one block', async () => {
    const device = await open((await nbdkit(...POLICY, 'blocksize-minimum=4096')).uri);
    const values = Array.from({ length: 100 }, (_, index) => index + 1);
    await Promise.all(values.map(async (value) => device.bdWrite!(over(Uint8Array.of(value)), value, 1)));
    expect([...(await contents(device)).subarray(1, 101)]).toEqual(values);
  });

  it('takes replies out of order', async () => {
    const device = await open((await nbdkit('--filter=delay', 'memory', `${SIZE}`, 'delay-write=500ms')).uri);
    const slow = Promise.resolve(device.writeBlocks!(new Uint8Array(512), 0)).then(() => 'write');
    expect(await Promise.race([slow, contents(device).then(() => 'read')])).toBe('read');
    await slow;
  });

  it("passes the server's errors on, and goes on working", async () => {
    const failing = ['--filter=error', 'memory', `${SIZE}`, 'error=ENOSPC', 'error-pwrite-rate=100%'];
    const device = await open((await nbdkit(...failing)).uri);
    await expect(device.writeBlocks!(new Uint8Array(512), 512)).rejects.toThrow(/ENOSPC.*write of 512 bytes at 512/);
    await contents(device);
  });

  it.each([
    ['SIGKILL', /is lost/],
    ['SIGSTOP', /silent for 2 s, during a read/],
  ] as const)('fails with EIO after %s', async (signal, message) => {
    const server = await nbdkit('--filter=delay', 'memory', `${SIZE}`, 'delay-read=1');
    const device = await open(server.uri, { timeout: 2000 });
    const reading = contents(device);
    server.child.kill(signal);
    await expect(reading).rejects.toThrow(message);
    await expect(device.flush!()).rejects.toMatchObject({ code: 'EIO' });
  });

  it('tells the capacity, and refuses more', async () => {
    const { uri } = await nbdkit('memory', '5000');
    expect(await nbdCapacity(uri)).toBe(4608);
    await expect(open(uri)).rejects.toThrow(`holds 4608 bytes, not ${SIZE}`);
  });

  it.each([
    [['-r', 'memory', '1M'], 'is read-only'],
    [['memory', '100'], 'holds only 100 bytes'],
    [['--oldstyle', 'memory', '1M'], 'speaks oldstyle negotiation'],
  ])('refuses nbdkit %j', async (args, message) => {
    await expect(open((await nbdkit(...args)).uri)).rejects.toThrow(message);
  });

  it('names a wrong export and a wrong socket', async () => {
    const { uri } = await qemuNbd(SIZE, '--persistent', '--export-name=a b');
    expect(await nbdCapacity(uri.replace('///', '///a%20b'))).toBe(SIZE);
    await expect(open(uri)).rejects.toThrow('it has no such export');
    await expect(open(`${uri}-not`)).rejects.toThrow('there is no such socket');
  });
});
