import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root, withoutCoverage } from '../support/cli.js';
import { codeBlocks, manualPage, userProject } from '../support/manual.js';
import { nbdkit } from '../support/nbd.js';
import { lacks } from '../support/tools.js';

withoutCoverage();

const passed = { status: 0, stdout: expect.stringContaining('PASS') };
const inOneLine = (text) => text.replace(/\s+/g, ' ').trim();

it.skipIf(lacks('cc'))('takes a new user through the C guide: start, break, read, fix, replay', async () => {
  const { cwd, shell } = userProject();
  expect(await shell(codeBlocks('guides/c-driver.md', 'sh')[0])).toMatchObject(passed);

  const file = join(cwd, 'ramdisk.c');
  writeFileSync(file, readFileSync(file, 'utf8').replace('disk->capacity - pos', '$& + 1'));
  const broken = await shell('bdio verify ramdisk.c --without bdWrite');
  expect(broken.status).toBe(1);
  expect(inOneLine(broken.stdout)).toContain(inOneLine(codeBlocks('guides/c-driver.md', 'text')[0]));

  const replay = /bdio replay .*/.exec(broken.stdout)![0];
  expect((await shell(replay)).status).toBe(1);
  writeFileSync(file, codeBlocks('guides/c-driver.md', 'c')[0]!);
  expect(await shell(`${replay}; bdio verify ramdisk.c`)).toMatchObject(passed);
});

it('lists only names that the header has', () => {
  const folder = join(root, 'adapters/c/include/bdio');
  const headers = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.h'));
  const words = new Set(headers.flatMap((file) => readFileSync(join(folder, file), 'utf8').match(/\w+/g)));
  // The last sections name what it lacks.
  const tables = manualPage('reference/c-header.md')
    .split('## Where it is looser')[0]!
    .replace(/^[^|].*$/gm, '');
  const names = [...tables.matchAll(/`([a-zA-Z]\w+|__\w+)[`(]/g)].map(([, name]) => name!);
  expect(names.length).toBeGreaterThan(70);
  expect(names.filter((name) => !words.has(name))).toEqual([]);
});

it.skipIf(lacks('nbdkit'))('runs the examples for NBD and block devices', async () => {
  const { shell, node } = userProject();
  for (const script of codeBlocks('guides/nbd-and-block.md', 'sh')) expect(await shell(script)).toMatchObject(passed);
  const { uri } = await nbdkit('memory', '64M');
  expect(await node(codeBlocks('guides/nbd-and-block.md', 'js')[0], uri)).toMatchObject({
    status: 0,
    stdout: 'over the network\n',
  });
});

it.skipIf(lacks('mke2fs', 'debugfs'))('runs the examples for images', async () => {
  const { shell, node } = userProject();
  const [make, verify] = codeBlocks('guides/images.md', 'sh');
  await shell(make);
  expect((await node(codeBlocks('guides/images.md', 'js')[0])).stdout).toBe('hello, BDIO!\n\n');
  expect((await shell("debugfs -R 'cat greeting' disk.img")).stdout).toBe('hello, BDIO!\n');
  expect(await shell(verify)).toMatchObject({ status: 0, stdout: expect.stringContaining('4 runs on real layouts') });
  expect(await shell('bdio init device; bdio verify ramdisk.ts --layout disk.img:/greeting')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('needs a stack port'),
  });
});
