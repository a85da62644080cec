import { expect, it } from 'vitest';
import { DEFAULT_SSD_MODEL, SimulatedSsd } from '../../bench/rigs/ssds.js';
import { Rng } from '../../bench/rng.js';
import { estimate, Histogram, speedRatio } from '../../bench/statistics.js';
import { oneFile } from '../../bench/workload.js';
import { desktopWorkloads } from '../../bench/workloads/desktop.js';
import { fileserverWorkload } from '../../bench/workloads/fileserver.js';
import { randomWorkload, sequentialWorkload } from '../../bench/workloads/transfers.js';

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function batchesOf(workload, count) {
  const batches = workload.batches(1);
  return Array.from({ length: count }, () => batches.next().value);
}

it('gives quartiles, ratios round by round, and percentiles to about 1%', () => {
  expect(estimate([5, 1, 4, 2, 3])).toEqual({ median: 3, low: 2, high: 4 });
  expect(speedRatio([2, 30, 80], [1, 10, 40])).toEqual({ median: 3, low: 2, high: 2.5 });
  const histogram = new Histogram();
  for (let microseconds = 1; microseconds <= 1000; microseconds++) histogram.add(microseconds / 1000);
  expect(Math.abs(histogram.microsecondsAt(0.5) / 500 - 1)).toBeLessThan(0.011);
  expect(Math.abs(histogram.microsecondsAt(0.99) / 990 - 1)).toBeLessThan(0.011);
});

it('serves as many SSD requests at a time as its queue is deep, up to its bandwidth', () => {
  const lastDone = (count, bytes) => {
    const ssd = new SimulatedSsd(DEFAULT_SSD_MODEL);
    return Array.from({ length: count }, () => ssd.schedule(0, bytes)).at(-1);
  };
  expect([1, 10, 11].map((count) => lastDone(count, 0))).toEqual([0.05, 0.05, 0.1]);
  expect(lastDone(100, 2e6)).toBeCloseTo(100.05);
});

it('places requests as its title says', () => {
  const data = oneFile('file', 65_536);
  const offsets = (workload) =>
    batchesOf(workload, 2)
      .flat()
      .map(({ offset }) => offset);
  expect(new Set(offsets(randomWorkload(data, 'read', 4096, true, 1)).map((offset) => offset / 4096)).size).toBe(16);
  const unaligned = offsets(randomWorkload(data, 'read', 4096, false, 1));
  expect(unaligned.filter((offset) => offset % 512 === 0).length).toBeLessThan(10);
  expect(Math.max(...unaligned)).toBeLessThanOrEqual(65_536 - 4096);
  expect(offsets(sequentialWorkload(data, 'read', 30_000)).slice(0, 4)).toEqual([0, 30_000, 0, 30_000]);
});

it("gives the desktops the paper's daily totals", () => {
  const totals = desktopWorkloads(oneFile('block', 2 ** 30), 1).map((workload) => {
    const requests = batchesOf(workload, 400).flat();
    const sizes = (kind) => requests.filter(({ call }) => call === kind).map(({ length }) => length);
    return [sizes('read').length / sizes('write').length, mean(sizes('read')), mean(sizes('write'))];
  });
  const GiB = 2 ** 30;
  const papers = [
    1800 / 269,
    (28 * GiB) / 1.8e6,
    (8.9 * GiB) / 269e3,
    1700 / 842,
    (30 * GiB) / 1.7e6,
    (17 * GiB) / 842e3,
  ];
  for (const [index, value] of totals.flat().entries()) expect(value / papers[index]).toBeCloseTo(1, 1);
});

it("follows Filebench's loop and sizes, and uses no file twice in a batch", () => {
  const rng = new Rng(1);
  const sizes = Array.from({ length: 100_000 }, () => rng.gammaOneAndAHalf(1));
  expect(mean(sizes)).toBeCloseTo(1, 1);
  expect(mean(sizes.map((size) => (size - 1) ** 2))).toBeCloseTo(1 / 1.5, 1);

  const workload = fileserverWorkload(1000, 1);
  expect(workload.data.fileSizes.filter((size) => size !== undefined)).toHaveLength(800);
  const batches = batchesOf(workload, 50);
  expect(
    batches[0]
      .slice(0, 11)
      .map(({ call }) => call)
      .join(' '),
  ).toBe('create write close open write close open read close delete stat');
  for (const batch of batches)
    expect(new Set(batch.map(({ file }) => file)).size).toBe(5 * batch.filter(({ chained }) => !chained).length);
});
