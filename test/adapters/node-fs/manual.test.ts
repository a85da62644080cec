import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root, start } from '../../support/cli.js';

it("runs the manual's example", async () => {
  const [, example, printed] = /```js\n(.*?\/\/ ([^\n]*).*?)```/s.exec(
    readFileSync(join(root, 'docs/reference/node-fs.md'), 'utf8'),
  );
  const result = await start(process.execPath, ['--input-type=module', '--eval', example]).done;
  expect(result).toEqual({ status: 0, stdout: `${printed}\n`, stderr: '' });
});
