import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { FEATURES } from '../../properties/generate/features.js';
import { bdio, root, scratch, start, withoutCoverage } from '../support/cli.ts';
import { lacks } from '../support/tools.ts';

withoutCoverage();

const read = (page) => readFileSync(join(root, page), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(root, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** An empty project with the package installed. */
function project() {
  const cwd = scratch();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(root, join(cwd, 'node_modules/bdio-spec'));
  for (const name of ['memfs', 'vitest', 'fast-check'])
    symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name));
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  return cwd;
}

describe.skipIf(lacks('cc'))('the commands and examples of', () => {
  it.each([
    'README.md',
    'docs/reference/ports.md',
    'docs/guides/file-systems.md',
    'docs/guides/testing.md',
    'docs/reference/formats.md',
    'docs/guides/fast-check.md',
  ])('%s run', async (page) => {
    const cwd = project();
    let commands = 0;
    for (const [, language, block] of read(page).matchAll(/^```(\w+)\n([^]*?)^```/gm)) {
      const [, name, contents] = /^\/\/ (\S+\.\w+)\n([^]*)/.exec(block) ?? [];
      if (name !== undefined) writeFileSync(join(cwd, name), contents);
      for (const line of language === 'sh' ? block.trim().split('\n') : []) {
        const [npx, program, ...words] = line.split('#')[0].trim().split(/\s+/);
        const lighter =
          words[0] === 'verify'
            ? [
                '--runs',
                line.includes('# exits') ? '40' : '3',
                '--jobs',
                '1',
                ...(words.includes('--seed') ? [] : ['--seed', '1']),
              ]
            : [];
        const run =
          program === 'bdio'
            ? bdio([...words, ...lighter], { cwd })
            : start(process.execPath, ['node_modules/vitest/vitest.mjs', ...words], { cwd }).done;
        const { status, stderr } = await run;
        expect([npx, status], `${line}\n${stderr}`).toEqual(['npx', Number(/# exits (\d)/.exec(line)?.[1] ?? 0)]);
        commands++;
      }
    }
    expect(commands).toBeGreaterThan(0);
  });
});

it('every link between pages leads somewhere', () => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)|<a id="(.*?)"/gm)].map(
      ([, title, id]) =>
        id ??
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = path === '' ? page : join(dirname(page), path);
        return !existsSync(join(root, target)) || (anchor !== undefined && !anchorsOf(read(target)).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

it('every option of verify and replay, and every kind of feature, is in the manual', async () => {
  const help = (await bdio(['verify', '--help'])).stdout + (await bdio(['replay', '--help'])).stdout;
  const names = [
    ...[...help.matchAll(/^ {2}(--[\w-]+)/gm)].map(([, flag]) => flag),
    ...FEATURES.slice(FEATURES.indexOf('read-only')),
  ];
  expect(names.length).toBeGreaterThan(40);
  expect(names.filter((name) => !read('docs/reference/commands.md').includes(`\`${name}`))).toEqual([]);
});
