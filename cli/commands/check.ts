import { type Command, Option } from 'commander';
import { type CheckFileOptions, checkHistoryFile, LEVELS, renderCheck } from '../../api/commands/check.js';
import { checkPage, writeHtmlReport } from '../../api/io/html.js';
import { emit, EXIT_STATUS } from '../output.js';
import { parseCount } from '../parse.js';
import { HTML_OPTION } from '../report-files.js';

export function register(program: Command): void {
  program
    .command('check')
    .description('judge a recorded history of overlapping calls')
    .argument('<file>', 'the history, as JSON Lines; - is standard input')
    .addOption(new Option('--level <level>', 'how much order the calls must keep').choices(LEVELS).default('regular'))
    .option('--max-states <n>', 'answer inconclusive after this many search states', parseCount)
    .option('--json <file>', 'write the result as JSON; - is standard output')
    .option(...HTML_OPTION)
    .action(async (file: string, options: CheckFileOptions & { json?: string; html?: string }) => {
      const report = await checkHistoryFile(file, options);
      emit(report, renderCheck(report), options.json);
      if (options.html !== undefined) writeHtmlReport(options.html, checkPage(report));
      process.exitCode = EXIT_STATUS[report.verdict];
    });
}
