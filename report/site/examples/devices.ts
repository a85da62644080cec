import type { Step } from '../../../properties/program.js';
import { SECTOR_SIZE } from '../../../spec/ports/common.js';
import type { Device, DeviceEnv } from '../../../spec/ports/device.js';
import { ErrnoError } from '../../../spec/ports/errors.js';
import { patched } from './patched.js';
import { compareRuns, type ExampleRunner, type Examples } from './compare.js';

const PAGE = 4096;
const CAPACITY = 2 * PAGE;

interface DeviceExample {
  readonly slip: string;
  readonly steps: readonly Step[];
  wrong(device: Required<Device>, env: DeviceEnv): Partial<Device>;
  readonly capacity?: number;
  readonly device?: 'ramdisk' | 'ssdRamdisk';
}

function onDevice(example: DeviceExample): ExampleRunner {
  const { slip, steps, capacity = CAPACITY, device: kind = 'ramdisk' } = example;
  const program = { kind: 'device', setup: { capacity }, steps } as const;
  return (rule, bench) => {
    const port = bench.engine[kind]();
    const create = async (env: DeviceEnv) => {
      const device = await port.create(env);
      return patched(device, example.wrong(device as Required<Device>, env));
    };
    return compareRuns(rule, bench, slip, program, { port }, { port: { ...port, create } });
  };
}

export const bdRead = (position: number, length: number, more = {}): Step => ({
  op: 'bdRead',
  position,
  length,
  ...more,
});
export const bdWrite = (position: number, length: number, data = 1, more = {}): Step => ({
  op: 'bdWrite',
  position,
  length,
  data,
  ...more,
});
const writeSector = (position: number, data: number, more = {}): Step => ({
  op: 'writeBlocks',
  position,
  length: SECTOR_SIZE,
  data,
  ...more,
});

export function refuse(code: string): never {
  throw new ErrnoError(code);
}

export const deviceExamples = {
  'PORT-NO-CRASH': onDevice({
    slip: 'The driver throws when a read starts at the end of the device.',
    steps: [bdRead(CAPACITY, 1)],
    wrong: (device) => ({
      bdRead(iter, position, length) {
        if (position >= CAPACITY) throw new RangeError('no such page');
        return device.bdRead(iter, position, length);
      },
    }),
  }),
  'PORT-NO-HANG': onDevice({
    slip: 'The driver waits for its last piece to complete, and an empty read has none.',
    steps: [bdRead(0, 1), bdRead(0, 0)],
    wrong: (device) => ({
      bdRead: (iter, position, length) =>
        length === 0 ? new Promise(() => {}) : device.bdRead(iter, position, length),
    }),
  }),
  'PORT-NO-DEADLOCK': onDevice({
    slip: 'An early return from an empty write keeps the lock.',
    steps: [bdWrite(0, 0), bdWrite(0, 1, 2)],
    wrong: (device, env) => ({
      async bdWrite(iter, position, length) {
        const release = await env.lock('disk').exclusive();
        return length === 0 ? 0 : Promise.resolve(device.bdWrite(iter, position, length)).finally(release);
      },
    }),
  }),
  'PORT-RESULT': onDevice({
    slip: 'The driver returns a negative errno, as it would in C.',
    steps: [bdWrite(CAPACITY, 1)],
    wrong: (device) => ({ bdWrite: async (...request) => (await device.bdWrite(...request)) || -28 }),
  }),
  'PORT-CALLER-MEMORY': onDevice({
    slip: 'The driver fills the whole iterator, which may hold more than the request.',
    steps: [bdRead(0, 2, { spare: 6 })],
    wrong: (device) => ({
      bdRead: async (iter, position, length) => Math.min(length, await device.bdRead(iter, position, iter.count)),
    }),
  }),
  'PORT-ENV-USE': onDevice({
    slip: 'The driver copies from one page, however long the request.',
    steps: [bdRead(PAGE - 1, 2)],
    wrong: () => ({
      bdRead: (iter, position, length) => iter.copyToUser(new Uint8Array(PAGE), position % PAGE, length),
    }),
  }),
  'DEV-READ-LAST-WRITE': onDevice({
    slip: 'The write path keeps its position in 32 bits.',
    capacity: 2 ** 33,
    steps: [bdWrite(0, 8), bdWrite(2 ** 32, 8, 2), bdRead(0, 8)],
    wrong: (device) => ({ bdWrite: (iter, position, length) => device.bdWrite(iter, position >>> 0, length) }),
  }),
  'DEV-ZEROS': onDevice({
    slip: 'A discard clears whole sectors only.',
    steps: [bdWrite(0, 1024), { op: 'discard', position: 0, length: 600 }, bdRead(0, 600)],
    wrong: (device) => ({ discard: (position, length) => device.discard(position, length - (length % SECTOR_SIZE)) }),
  }),
  'DEV-COUNT': onDevice({
    slip: 'The driver stops at the end of a page.',
    steps: [bdWrite(PAGE - 1, 2)],
    wrong: (device) => ({
      bdWrite: (iter, position, length) => device.bdWrite(iter, position, Math.min(length, PAGE - (position % PAGE))),
    }),
  }),
  'DEV-CAPACITY': onDevice({
    slip: 'The driver refuses the whole of a request that crosses the end.',
    steps: [bdRead(CAPACITY, 1), bdWrite(CAPACITY - 1, 2)],
    wrong: (device) => ({
      bdWrite: (iter, position, length) =>
        position + length > CAPACITY ? refuse('ENOSPC') : device.bdWrite(iter, position, length),
    }),
  }),
  'DEV-BAD-ADDRESS': onDevice({
    slip: 'The driver ignores what the copy returned.',
    steps: [bdWrite(0, 8, 1, { badAddressAt: 3 })],
    wrong: (device) => ({
      bdWrite: (iter, position, length) => Promise.resolve(device.bdWrite(iter, position, length)).then(() => length),
    }),
  }),
  'DEV-VALID-SUCCEEDS': onDevice({
    slip: 'The range check of the block interface is off by one.',
    steps: [writeSector(0, 1), writeSector(CAPACITY - SECTOR_SIZE, 2)],
    wrong: (device) => ({
      writeBlocks: (source, position) =>
        position + source.length >= CAPACITY ? refuse('EIO') : device.writeBlocks(source, position),
    }),
  }),
  'FAULT-CONTAINED': onDevice({
    slip: 'The mirror queues each write behind the last one, and so inherits its error.',
    device: 'ssdRamdisk',
    steps: [writeSector(0, 1, { failIo: 1 }), writeSector(PAGE, 2)],
    wrong(device) {
      let last = Promise.resolve();
      return { writeBlocks: (...request) => (last = last.then(() => device.writeBlocks(...request))) };
    },
  }),
} satisfies Examples;
