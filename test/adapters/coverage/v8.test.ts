import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from 'bdio-spec';
import { expect, it } from 'vitest';
import { scratch } from '../../support/cli.js';

const port = (extension, typed) => `import { fit } from './fit.${extension}';
${typed ? 'interface Unused {\n  field: number;\n}' : '\n\n'}
export default {
  kind: 'device',
  name: 'é',
  maxCapacity: 8192,
  create({ capacity }${typed ? ': { capacity: number }' : ''}) {
    const ram = new Uint8Array(capacity);
    if (capacity > 8192) {
      // Never so.
      throw new Error('too large');
    }
    return {
      bdRead: (iter, position, length) => iter.copyToUser(ram, position, fit(capacity, position, length)),
      bdWrite: (iter, position, length) => iter.copyFromUser(ram, position, fit(capacity, position, length)),
    };
  },
};
`;
const FIT = `export function fit(capacity, position, length) {
  if (position < 0) {
    return -1;
  }
  return Math.max(0, Math.min(length, capacity - position));
}
`;

it.each([
  ['ts', '\r\n'],
  ['mjs', '\n'],
])('lists the lines of a .%s port and its imports that never ran', async (extension, lineEnd) => {
  const folder = scratch();
  const [module, fit] = ['port', 'fit'].map((name) => join(folder, `${name}.${extension}`));
  writeFileSync(module!, port(extension, extension === 'ts').replaceAll('\n', lineEnd));
  writeFileSync(fit!, FIT);
  const report = await verify({ module: module! }, { runs: 4, jobs: 2, seed: 1, coverage: true, out: false });
  expect(report.verdict).toBe('pass');
  expect(report.coverage).toMatchObject([
    { file: fit, lines: 4, missed: [{ line: 3, text: 'return -1;' }] },
    { file: module, missed: [{ line: 13, text: "throw new Error('too large');" }] },
  ]);
});

/** Loses the seventh write in a row to one range. */
const counting = (isFaulty) => `export default {
  kind: 'device',
  name: 'counting',
  maxCapacity: 8192,
  create({ capacity }) {
    const ram = new Uint8Array(capacity);
    const fit = (position, length) => Math.max(0, Math.min(length, capacity - position));
    let [last, streak] = ['', 0];
    return {
      bdRead: (iter, position, length) => iter.copyToUser(ram, position, fit(position, length)),
      bdWrite(iter, position, length) {
        const shape = position + ' ' + length;
        if (shape !== last || fit(position, length) < 2) streak = 0;
        ${[0, 1, 2, 3, 4].map((count) => `else if (streak === ${count}) streak = ${count + 1};`).join('\n')}
        else if (${isFaulty}) return iter.copyFromUser(ram.slice(), position, fit(position, length));
        last = shape;
        return iter.copyFromUser(ram, position, fit(position, length));
      },
    };
  },
};
`;

it('varies the programs that reach new code, in the same way with any number of jobs', async () => {
  const run = (isFaulty, options) => {
    const module = join(scratch(), 'port.mjs');
    writeFileSync(module, counting(isFaulty));
    return verify({ module }, { seed: 1, out: false, only: ['byte-range', 'guided'], coverage: true, ...options });
  };
  expect((await run(true, { jobs: 1, coverage: false })).verdict).toBe('pass');
  expect((await run(true, { jobs: 1, bail: true })).failures).toMatchObject([{ rule: 'DEV-READ-LAST-WRITE' }]);
  const [alone, shared] = [await run(false, { jobs: 1, runs: 400 }), await run(false, { jobs: 3, runs: 400 })];
  expect(alone.verdict).toBe('pass');
  expect(shared.edges).toEqual(alone.edges);
});
