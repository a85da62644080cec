import { type Command, Option } from 'commander';
import { type DocsFormat, writeDocs } from '../../api/commands/docs.js';
import { plain } from '../../api/io/text.js';
import { exitOnSignals } from '../signals.js';

export function register(program: Command): void {
  program
    .command('docs')
    .description('generate the specification as a static site')
    .option('--out <dir>', 'the folder to write to', 'bdio-docs')
    .addOption(
      new Option('--format <format>', 'a site that works offline, or Markdown')
        .choices(['html', 'markdown'])
        .default('html'),
    )
    .action(async ({ out, format }: { out: string; format: DocsFormat }) => {
      exitOnSignals();
      process.stdout.write(`Wrote the specification: ${plain(await writeDocs(out, format))}\n`);
    });
}
