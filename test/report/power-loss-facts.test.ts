import { expect, it } from 'vitest';
import { powerLossFacts } from '../../report/power-loss.js';

it("joins a file system's own neighbouring writes, and keeps each step's apart", () => {
  const runs = [
    { firstSector: 0, sectorCount: 1 },
    { firstSector: 1, sectorCount: 7, zeros: true },
    { firstSector: 8, sectorCount: 8, step: 1 },
    { firstSector: 16, sectorCount: 8 },
    { firstSector: 32, sectorCount: 8 },
  ];
  const none = { runs: [], omitted: 0 };
  const steps = [
    { op: 'write' },
    { op: 'powerLoss', sectors: { flushed: none, survived: none, lost: { runs, omitted: 0 } } },
  ];
  const { items } = powerLossFacts({ steps }, 2).at(-1);
  expect(items.map((item) => /\d+ to \d+/.exec(item)[0])).toEqual(['0 to 7', '8 to 15', '16 to 23', '32 to 39']);
  expect(items[0]).toContain(': data');
});
