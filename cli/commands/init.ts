import type { Command } from 'commander';
import { init, TEMPLATES } from '../../api/commands/init.js';
import { plain, shellWord } from '../../api/io/text.js';

export function register(program: Command): void {
  const kinds = Object.entries(TEMPLATES).map(([kind, { summary }]) => `  ${kind.padEnd(9)} ${summary}`);
  program
    .command('init')
    .description('write a working port to start from')
    .argument('<kind>', Object.keys(TEMPLATES).join(', '))
    .argument('[dir]', 'where to put it', '.')
    .addHelpText('after', `\nKinds:\n${kinds.join('\n')}`)
    .action((kind: string, folder: string) => {
      const path = init(kind, folder);
      const { build } = TEMPLATES[kind]!;
      const file = shellWord(path);
      const next = build ? `${build.command} ${file} && bdio verify ${build.product}` : `bdio verify ${file}`;
      process.stdout.write(`${plain(`Wrote ${path}. Next: ${next}`)}\n`);
    });
}
