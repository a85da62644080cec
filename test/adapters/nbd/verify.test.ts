import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nbdCapacity, nbdDevice, verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { nbdTarget } from '../../../api/targets/nbd.js';
import { productionEnv } from '../../../reference/production-env.js';
import { bdio, scratch } from '../../support/cli.js';
import { nbdkit, qemuNbd } from '../../support/nbd.js';
import { lacks } from '../../support/tools.js';
import { GREETING, hex, listen, oldServer } from './fake-server.js';

const quick = { seed: 1, runs: 8, destroy: true, out: false, timeout: 30_000 } as const;
const [HAS_FLAGS, FLUSH, FUA, TRIM, ZEROES] = [1, 4, 8, 32, 64];

describe.skipIf(lacks('nbdkit', 'qemu-nbd'))('real servers', () => {
  it.each([
    ['nbdkit memory', () => nbdkit('memory', '5G')],
    ['the blocksize filter', () => nbdkit('--filter=blocksize', 'memory', '64M', 'minblock=4096', 'maxdata=64K')],
    ['the cache filter', () => nbdkit('--filter=cache', 'memory', '64M')],
    ['the cow filter', () => nbdkit('--filter=cow', 'pattern', '64M')],
    ['qemu-nbd', () => qemuNbd(2 ** 26)],
  ])('passes %s', async (_, serve) => {
    const report = await verify({ nbd: (await serve()).uri }, quick);
    expect(report).toMatchObject({ verdict: 'pass', failures: [] });
    expect(report.properties.find(({ id }) => id === 'device/discard')!.verdict).toBe('pass');
  });

  it('fails the error filter', async () => {
    const { uri } = await nbdkit('--filter=error', 'memory', '1M', 'error-pread-rate=100%');
    const { failures } = await verify({ nbd: uri }, { ...quick, bail: true });
    expect(failures[0]).toMatchObject({ message: expect.stringContaining('EIO'), steps: [{ result: 'EIO' }] });
  });

  it('is inconclusive when the server is killed in mid-run', async () => {
    const { uri, child } = await nbdkit('memory', '1M');
    const report = await verify({ nbd: uri }, { ...quick, runs: 1000, onProgress: () => void child.kill('SIGKILL') });
    expect(report).toMatchObject({ verdict: 'inconclusive', failures: [], reason: expect.stringContaining('is lost') });
  });

  it('writes nothing without --destroy', async () => {
    const image = join(scratch(), 'image');
    writeFileSync(image, 'precious'.repeat(1024));
    const { uri } = await nbdkit('file', image);
    expect(await bdio(['verify', '--nbd', uri])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--destroy'),
    });
    await expect(nbdTarget.prepare({ uri }, { timeout: 1000 })).rejects.toThrow('--destroy');
    expect(readFileSync(image, 'utf8')).toBe('precious'.repeat(1024));
  });
});

describe('a server written for the test', () => {
  it('fails a first write that does not copy its cluster, which no zeroed run could see', async () => {
    const [CLUSTER, copied] = [2 ** 16, new Set()];
    const forgetsToCopy = ({ type, position, length, disk }) => {
      const start = position - (position % CLUSTER);
      if (type !== 1 || copied.has(start)) return;
      copied.add(start);
      disk.fill(0, start, position).fill(0, position + length, Math.max(position + length, start + CLUSTER));
    };
    const nbd = await oldServer(HAS_FLAGS, forgetsToCopy, 2 ** 27);
    const { failures } = await verify({ nbd }, { ...quick, bail: true, only: ['found-contents'] });
    expect(failures[0].steps).toHaveLength(2);
    expect(failures[0].message).toMatch(/held 0x.. when the run began, no step has written it, and it reads as 0x00/);
  });

  it('shows the zeroing before a run as a step, when that is at fault', async () => {
    const zeroes = ({ type, position, length, disk }) => {
      if (type === 6) disk.fill(length === 2 ** 15 ? 'backing' : 0, position, position + length);
    };
    const nbd = await oldServer(HAS_FLAGS | ZEROES, zeroes, 2 ** 20);
    const { failures } = await verify({ nbd }, { ...quick, runs: 100, bail: true, only: ['byte-range'] });
    expect(failures[0].steps.map(({ op }) => op)).toEqual(['discard', 'bdRead']);
  });

  it('passes with stale contents, a trim that leaves junk and no write-zeroes, and gets FUA', async () => {
    const seen = new Set();
    const nbd = await oldServer(HAS_FLAGS | FUA | TRIM, ({ type, fua }) => void seen.add(`${type} ${fua}`));
    expect((await verify({ nbd }, quick)).verdict).toBe('pass');
    expect([...seen]).toEqual(expect.arrayContaining(['0 0', '1 0', '1 1', '4 0']));
    expect([...seen].join()).not.toMatch(/0 1|3 |6 /);
  });

  it.each([
    [
      'a byte too many',
      ({ type, position, length, disk }) => type === 1 && length % 512 && (disk[position + length] = 1),
      /DEV-/,
    ],
    ['a wrong magic number', ({ type, reply }) => type === 0 && reply[0]++, /PORT-RESULT/],
    ['a wrong cookie', ({ type, reply }) => type === 0 && reply[9]++, /PORT-RESULT/],
    ['a read that is never answered', ({ type }) => type === 0 && 'silence', /PORT-NO-HANG/],
  ])('fails with %s', async (name, meddle, rule) => {
    const timeout = name.includes('never') ? 700 : quick.timeout;
    const { failures } = await verify({ nbd: await oldServer(HAS_FLAGS, meddle) }, { ...quick, timeout, bail: true });
    expect(failures[0]!.rule).toMatch(rule);
    expect(failures[0]!.steps.length).toBeLessThanOrEqual(2);
  });

  it('fails with one finding for errors that come by chance', async () => {
    let flushes = 0;
    const nbd = await oldServer(
      HAS_FLAGS | FLUSH,
      ({ type, reply }) => type === 3 && ++flushes % 20 === 0 && (reply[7] = 5),
    );
    const { failures, operations } = await verify({ nbd }, { ...quick, runs: 5000, only: ['device/block-interface'] });
    expect(failures).toMatchObject([{ rule: 'DEV-VALID-SUCCEEDS', deterministic: false }]);
    expect(failures[0]!.steps.at(-1)!.op).toBe('flush');
    expect(operations).toBeLessThan(5000);
  });

  it('gets FUA on every write of the engine if it has no flush', async () => {
    const flags: number[] = [];
    const device = await nbdDevice(await oldServer(HAS_FLAGS | FUA, ({ fua }) => flags.push(fua))).create(
      productionEnv(512),
    );
    await device.writeBlocks!(new Uint8Array(512), 0);
    await device.close!();
    expect(flags).toEqual([1]);
  });

  const optionReply = (rest) => Buffer.concat([GREETING, hex(`0003e889045565a9 00000007 ${rest}`)]);
  it.each([
    [Buffer.from('HTTP/1.1 400 Bad Request\r\n'), 'not an NBD server'],
    [GREETING, 'no answer within 0.5 s'],
    [optionReply('00000003 ffffffff'), 'malformed reply'],
    [optionReply('00000001 00000000'), "did not tell the export's size"],
    [optionReply('00000003 0000000e 0003 00000003 00001000 00001000'), 'block sizes from 3 to 4096'],
  ])('is refused when its negotiation goes wrong (%#)', async (bytes, message) => {
    await expect(nbdCapacity(await listen((socket) => socket.write(bytes)), { timeout: 500 })).rejects.toThrow(message);
  });
});
