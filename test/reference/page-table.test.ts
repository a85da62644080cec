import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PageTable } from '../../reference/cache/page-table.js';
import { Page } from '../../reference/cache/page.js';

test('the page table agrees with a Map as it grows and shrinks, with indexes that differ by 2^32 too', () => {
  const indexes = fc.tuple(fc.nat(200), fc.nat(2)).map(([low, high]) => low + high * 2 ** 32);
  const property = fc.property(fc.array(indexes, { maxLength: 400, size: 'max' }), (toggled) => {
    const table = new PageTable();
    const map = new Map();
    const toggle = (index) => {
      if (map.has(index)) {
        table.remove(map.get(index));
        map.delete(index);
      } else {
        map.set(index, Object.assign(new Page(new Uint8Array(1), 0, 1), { index }));
        table.add(map.get(index));
      }
      expect(table.get(index)).toBe(map.get(index));
    };
    const compare = () => {
      expect(table.where(() => true).map(({ index }) => index)).toEqual([...map.keys()].sort((a, b) => a - b));
      expect(toggled.filter((index) => table.get(index) !== map.get(index))).toEqual([]);
      expect(table.size).toBe(map.size);
    };
    toggled.forEach(toggle);
    compare();
    [...map.keys()].slice(3).forEach(toggle);
    compare();
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});
