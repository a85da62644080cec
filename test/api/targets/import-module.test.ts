import { existsSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { moduleCoverage } from '../../../api/targets/module-coverage.js';
import { root, scratch, start } from '../../support/cli.js';

const body = (type) => `
const port = {
  run(count${type}) {
    if (count > 5) {
      // Never reached.
      return 'many';
    }
    return { stack: new Error().stack, api };
  },
};`;
const esm = (type) => `import * as api from 'bdio-spec';${body(type)}\nexport default port;`;
const commonJs = (type) => `const api = require('bdio-spec');${body(type)}\nmodule.exports = port;`;

const worker = `
  const { importModule } = await import(process.argv[1] + 'dist/api/targets/import-module.js');
  const ours = await import(process.argv[1] + 'dist/api/index.js');
  const { stack, api } = (await importModule(process.argv[2])).default.run(1);
  console.log(JSON.stringify({ stack, shared: Object.keys(ours).every((name) => api[name] === ours[name]) }));`;

it.each([
  ['port.ts', 'module', esm(': number')],
  ['port.ts', 'commonjs', commonJs(': number')],
  ['port.js', 'commonjs', esm('')],
  ['port.mjs', 'commonjs', esm('')],
  ['port.cjs', 'module', commonJs('')],
  [
    'plain.mjs',
    'module',
    `const api = await import(${JSON.stringify(`${root}dist/api/index.js`)});${body('')}\nexport default port;`,
  ],
])('loads %s in a %s project, with true line numbers in stacks and coverage', async (name, type, source) => {
  const folder = scratch();
  const path = join(folder, name);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type }));
  writeFileSync(path, source);
  const target = moduleCoverage(path);
  onTestFinished(target.cleanUp);

  const args = ['--input-type=module', '-e', worker, root, path];
  const { stdout, stderr } = await start(process.execPath, args, { env: target.workerEnv }).done;
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({ stack: expect.stringContaining(`${name}:8:`), shared: true });
  const files = await target.coverage();
  expect(files.map(({ file, missed }) => [basename(file), missed])).toEqual([
    [name, [{ line: 6, text: "return 'many';" }]],
  ]);
  await target.cleanUp();
  expect(existsSync(target.workerEnv.NODE_V8_COVERAGE)).toBe(false);
});
