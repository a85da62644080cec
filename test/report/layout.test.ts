import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { hiddenContent, useBrowser } from '../support/browser.js';
import { bdio, scratch } from '../support/cli.js';
import { lacks } from '../support/tools.js';

const DROPS_THE_LAST_BYTE = `
  export default {
    kind: 'device',
    name: 'a device with a long name, which drops the last byte of each write',
    create({ capacity }) {
      const bytes = new Uint8Array(capacity);
      const fitting = (position, length) => Math.max(0, Math.min(length, capacity - position));
      return {
        bdRead: (iter, position, length) => iter.copyToUser(bytes, position, fitting(position, length)),
        bdWrite(iter, position, length) {
          const last = position + fitting(position, length) - 1;
          const old = bytes[last];
          const count = iter.copyFromUser(bytes, position, fitting(position, length));
          if (count > 1) bytes[last] = old;
          return count;
        },
      };
    },
  };`;

/** The last of four lanes holds the wrong read. */
const STALE_READ = [
  { format: 'bdio-history', version: 1 },
  { op: 'write', client: 1, start: 0, end: 1, position: 0, text: 'old' },
  { op: 'write', client: 2, start: 2, end: 9, position: 0, text: 'NEW' },
  { op: 'read', client: 3, start: 3, end: 4, position: 0, length: 3, text: 'NEW' },
  { op: 'read', client: 4, start: 5, end: 6, position: 0, length: 3, text: 'old' },
];

describe.skipIf(lacks('chromium'))('on a phone and on a laptop', () => {
  const open = useBrowser();

  it.each([
    ['verify', ['device.mjs', '--seed', '1', '--bail']],
    ['check', ['history.jsonl', '--level', 'linearizable']],
    ['explore', ['--protocol', 'paper', 'R1', 'R2', 'R5']],
  ])('the report of %s shows the failing step, and hides nothing without a sign', async (command, args) => {
    const cwd = scratch();
    writeFileSync(join(cwd, 'device.mjs'), DROPS_THE_LAST_BYTE);
    writeFileSync(join(cwd, 'history.jsonl'), STALE_READ.map((line) => JSON.stringify(line)).join('\n'));
    expect(await bdio([command, ...args, '--html', 'report.html'], { cwd })).toMatchObject({ status: 1 });
    const page = await open(join(cwd, 'report.html'));
    expect(await page.locator('.culprit').count()).toBeGreaterThan(0);
    expect(await hiddenContent(page)).toEqual([]);
  });
});
