import fc from 'fast-check';
import { expect, it } from 'vitest';
import { EMPTY_FILE, punchFile, readFile, resizeFile, writeFile } from '../../spec/sequential/file.js';

const small = fc.nat(24);

it('runs of provenance behave as a plain array of bytes does', () => {
  const operations = fc.array(fc.tuple(fc.constantFrom('write', 'resize', 'punch'), small, small));
  fc.assert(
    fc.property(operations, small, small, (steps, position, length) => {
      let file = EMPTY_FILE;
      let bytes = [];
      const resize = (size) => (bytes = Array.from({ length: size }, (_, index) => bytes[index] ?? '0'));
      steps.forEach(([op, at, count], index) => {
        if (op === 'resize') [file] = [resizeFile(file, at), resize(at)];
        if (op === 'punch') [file] = [punchFile(file, at, count), bytes.fill('0', at, at + count)];
        if (op !== 'write' || count === 0) return;
        file = writeFile(file, at, count, index + 1);
        resize(Math.max(bytes.length, at + count)).splice(
          at,
          count,
          ...Array.from({ length: count }, (_, byte) => `${index + 1}:${byte}`),
        );
      });
      const spelled = readFile(file, position, length).flatMap(({ start, end, source, shift }) =>
        Array.from({ length: end - start }, (_, index) => (source === 0 ? '0' : `${source}:${start + index + shift}`)),
      );
      expect([file.size, spelled]).toEqual([bytes.length, bytes.slice(position, position + length)]);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
