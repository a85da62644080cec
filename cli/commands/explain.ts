import type { Command } from 'commander';
import { explain } from '../../api/commands/explain.js';

export function register(program: Command): void {
  program
    .command('explain')
    .description('list the rules, or show one')
    .argument('[rule]', 'a rule id, such as DEV-READ-LAST-WRITE')
    .action(async (rule: string | undefined) => void process.stdout.write(await explain(rule)));
}
