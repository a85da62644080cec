import { verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { excuseTrimmed } from '../../spec/consistency/trims.js';
import { discardParts } from '../../spec/sequential/discard.js';

const range = (position, length) => ({ position, length });

it('a discard zeroes the whole granules of its range, and leaves the ends open', () => {
  expect(discardParts(range(5, 20), 8)).toEqual({ zeroed: range(8, 16), ends: [range(5, 3), range(24, 1)] });
  expect(discardParts(range(9, 3), 8)).toEqual({ zeroed: range(12, 0), ends: [range(9, 3)] });
  expect(discardParts(range(5, 20), 1)).toEqual({ zeroed: range(5, 20), ends: [] });
});

describe('a read in a history', () => {
  const call = (start, end, op) => ({ id: start, client: 0, file: 'device', start, end, ...op });
  const read = call(10, 11, { op: 'read', position: 0, length: 10, data: new Uint8Array(10) });
  const write = (start, end, more = {}) =>
    call(start, end, { op: 'write', position: 2, data: new Uint8Array(2), count: 2, ...more });
  const judgedOf = (trim, ...others) =>
    excuseTrimmed([...others, read], [{ ...range(2, 4), ...trim }])
      .filter((one) => one.op === 'read')
      .map(({ position, data }) => [position, data.length]);
  const allExcused = [
    [0, 2],
    [6, 4],
  ];

  it('is judged whole before a trim, and around it afterwards', () => {
    expect(judgedOf({ start: 12, end: 13 })).toEqual([[0, 10]]);
    expect(judgedOf({ start: 9, end: 13 })).toEqual(allExcused);
  });

  it('is judged again where a write has certainly come between', () => {
    const trim = { start: 1, end: 3 };
    expect(judgedOf(trim, write(4, 5))).toEqual([
      [0, 4],
      [6, 4],
    ]);
    for (const unsure of [write(2, 5), write(4, 12), write(4, 5, { error: 'EIO', count: undefined })])
      expect(judgedOf(trim, unsure)).toEqual(allExcused);
    expect(judgedOf(trim, write(4, 5), call(6, 6, { op: 'powerLoss' }))).toEqual(allExcused);
  });
});

describe('a port that discards whole pages', () => {
  const portWith = (declared, round) => ({
    kind: 'device' as const,
    name: 'pages',
    maxCapacity: 2 ** 15,
    ...declared,
    create({ capacity }) {
      const ram = new Uint8Array(capacity);
      const fit = (position, length) => Math.max(0, Math.min(length, capacity - position));
      return {
        bdRead: (iter, position, length) => iter.copyToUser(ram, Math.min(position, capacity), fit(position, length)),
        bdWrite: (iter, position, length) =>
          iter.copyFromUser(ram, Math.min(position, capacity), fit(position, length)),
        discard: (position, length) =>
          void ram.fill(0, round(position / 4096) * 4096, Math.floor((position + length) / 4096) * 4096),
        trim: (position, length) => void ram.fill(77, position, position + length),
      };
    },
  });
  const verdictsOf = async (port) => {
    const only = ['device/discard', 'device/interleavings'];
    const { properties } = await verify(port, { seed: 1, runs: 300, only, out: false });
    return properties.map(({ verdict }) => verdict);
  };

  it('passes once it declares that, alone and with overlapping calls', async () => {
    expect(await verdictsOf(portWith({}, Math.ceil))).toEqual(['fail', 'fail']);
    expect(await verdictsOf(portWith({ discardGranularity: 4096 }, Math.ceil))).toEqual(['pass', 'pass']);
  });

  it('still may not round outwards', async () => {
    expect(await verdictsOf(portWith({ discardGranularity: 4096 }, Math.floor))).toEqual(['fail', 'fail']);
  });
});
