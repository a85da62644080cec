import { type Command, Option } from 'commander';
import { surveyTrace, TRACE_FORMATS, type TraceFormat, traceText } from '../../api/bench.js';
import { emit } from '../output.js';

export function register(program: Command): void {
  program
    .command('bench')
    .description('measure throughput and latency')
    .command('trace')
    .argument('<file>', 'a trace, plain or gzipped')
    .requiredOption('--dry-run', 'count the requests and replay nothing')
    .addOption(new Option('--format <name>', 'default: detected').choices(TRACE_FORMATS))
    .option('--json <file>', 'write the results as JSON; - is standard output')
    .action(async (file: string, options: { format?: TraceFormat; json?: string }) => {
      const { summary, notes } = await surveyTrace(file, options.format);
      emit({ version: 1, trace: summary }, traceText(summary, notes), options.json);
    });
}
