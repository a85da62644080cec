import { setTimeout as sleep } from 'node:timers/promises';
import { nbdDevice, verify } from 'bdio-spec';
import { expect, it, onTestFinished, vi } from 'vitest';
import { productionEnv } from '../../../reference/production-env.js';
import { outcome } from '../../support/engine.js';
import { GREETING, hex, listen } from './fake-server.js';

const [READ, WRITE, DISCONNECT, TRIM, ZERO] = [0, 1, 2, 4, 6];
const SIZE = 2 ** 23;
const quick = { seed: 1, runs: 8, destroy: true, out: false } as const;

/** Takes payloads of up to 4 KiB, unless `roomy`. `errorFor` picks a reply's error, and `send` sends it. */
async function server({
  roomy = false,
  errorFor = (_request) => 0,
  send = (socket, reply) => socket.write(reply),
} = {}) {
  const disk = Buffer.alloc(SIZE, 'stale');
  const seen: number[] = [];
  const uri = await listen(async (socket, inbox) => {
    socket.write(GREETING);
    await inbox.take((await inbox.take(20)).readUInt32BE(16));
    for (const reply of [
      '00000003 0000000c 0000 0000000000800000 0065',
      `00000003 0000000e 0003 00000001 00001000 ${roomy ? '02000000' : '00001000'}`,
      '00000001 00000000',
    ]) {
      socket.write(hex(`0003e889045565a9 00000007 ${reply}`));
    }
    for (;;) {
      const header = await inbox.take(28);
      const [type, position, length] = [header.readUInt16BE(6), header.readUInt32BE(20), header.readUInt32BE(24)];
      seen.push(type);
      if (type === DISCONNECT) return socket.end();
      const payload = type === WRITE ? await inbox.take(length) : undefined;
      const error = errorFor({ type, length, socket });
      if (error === 0 && payload) payload.copy(disk, position);
      if (error === 0 && type === ZERO) disk.fill(0, position, position + length);
      const data = disk.subarray(position, error === 0 && type === READ ? position + length : position);
      await send(socket, Buffer.concat([hex('67446698 000000'), Uint8Array.of(error), header.subarray(8, 16), data]));
    }
  });
  return { uri, seen };
}

async function open(uri, options = {}) {
  const device = await nbdDevice(uri, options).create(productionEnv(SIZE));
  onTestFinished(async () => await device.close!());
  return device;
}

it.each([75, 22])('passes a server that refuses long zeroing and trimming with error %i', async (error) => {
  const { uri, seen } = await server({ errorFor: ({ length }) => (length > 4096 ? error : 0) });
  expect(await verify({ nbd: uri }, { ...quick, only: ['device/discard'] })).toMatchObject({ verdict: 'pass' });
  await (
    await open(uri)
  ).trim!(0, 10_000);
  expect(seen.slice(-4)).toEqual([TRIM, TRIM, TRIM, TRIM]);
});

it('keeps a server whose reply takes longer than the time limit, but never pauses that long', async () => {
  let slowReplies = 2;
  const send = async (socket, reply) => {
    if (reply.length < 32 || slowReplies-- <= 0) return void socket.write(reply);
    for (let at = 0; at < 12; at++) await sleep(150, socket.write(reply.subarray(at, at + 1)));
    socket.write(reply.subarray(12));
  };
  const [first, second] = [await server({ roomy: true, send }), await server({ roomy: true, send })];
  const reading = outcome(async () => (await open(first.uri, { timeout: 700 })).readBlocks!(new Uint8Array(512), 0));
  const report = await verify({ nbd: second.uri }, { ...quick, timeout: 700, only: ['device/discard'] });
  expect([await reading, report.verdict, report.failures]).toEqual(['ok', 'pass', []]);
});

it('keeps a server that takes a long write slowly', async () => {
  const errorFor = ({ socket }) => {
    socket.on('data', () => socket.pause() && setTimeout(() => socket.resume(), 15));
    return 0;
  };
  const device = await open((await server({ roomy: true, errorFor })).uri, { timeout: 700 });
  await device.flush!();
  expect(await outcome(() => device.writeBlocks!(new Uint8Array(SIZE), 0))).toBe('ok');
});

it('answers ESHUTDOWN with a soft disconnect, after the replies that are due', async () => {
  const { uri, seen } = await server({ errorFor: ({ type }) => (type === WRITE ? 108 : 0) });
  const device = await open(uri);
  const sector = () => new Uint8Array(512);
  const calls = [outcome(() => device.writeBlocks!(sector(), 0)), outcome(() => device.readBlocks!(sector(), 512))];
  expect(await Promise.all(calls)).toEqual(['EIO', 'ok']);
  await expect(device.flush!()).rejects.toThrow('shutting down, during a write');
  await vi.waitUntil(() => seen.length === 3);
  expect(seen).toEqual([WRITE, READ, DISCONNECT]);
});
