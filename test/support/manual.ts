import { chmodSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cliPath, root, scratch, start } from './cli.js';

export const manualPage = (page) => readFileSync(join(root, 'docs', page), 'utf8');

/** The code blocks of one language on a page of the manual. */
export const codeBlocks = (page, language) =>
  [...manualPage(page).matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm'))].map(([, code]) => code!);

/** An empty project with the package installed. Its `bdio verify` does little work. */
export function userProject() {
  const cwd = scratch();
  const bin = join(cwd, 'node_modules/.bin');
  mkdirSync(bin, { recursive: true });
  symlinkSync(root, join(cwd, 'node_modules/bdio-spec'));
  const brief = '[ "$1" = verify ] && set -- "$@" --runs 4 --jobs 1 --seed 1 --bail --timeout 30s';
  writeFileSync(join(bin, 'bdio'), `#!/bin/sh\n${brief}\nexec '${process.execPath}' '${cliPath}' "$@"\n`);
  chmodSync(join(bin, 'bdio'), 0o755);
  const options = { cwd, env: { PATH: `${bin}:${process.env.PATH}:/usr/sbin:/sbin` } };
  return {
    cwd,
    shell: (script) => start('sh', ['-ec', script], options).done,
    node: (code, ...args) => {
      writeFileSync(join(cwd, 'example.mjs'), code);
      return start(process.execPath, ['example.mjs', ...args], options).done;
    },
  };
}
