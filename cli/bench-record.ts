import { constants } from 'node:os';
import type { Command } from 'commander';
import { recordProgram } from '../api/commands/bench-record.js';
import { surveyTrace, traceText } from '../api/commands/bench.js';
import { plain, shellWord } from '../api/io/text.js';

async function record(command: string[], { out }: { out: string }): Promise<void> {
  const ending = await recordProgram(command, out);
  const { summary, notes } = await surveyTrace(out, { format: 'strace' });
  const failure =
    ending === 0 ? [] : [`The program ended with ${typeof ending === 'number' ? 'status ' : ''}${ending}.`];
  // Standard output is the program's.
  process.stderr.write(traceText(summary, [...notes, ...failure]));
  if (summary.reads + summary.writes > 0) process.stderr.write(`Next: bdio bench trace ${plain(shellWord(out))}\n`);
  process.exitCode = typeof ending === 'number' ? ending : 128 + constants.signals[ending];
}

export function registerRecord(bench: Command): void {
  bench
    .command('record')
    .description("record a program's file I/O through strace, for bdio bench trace")
    .usage('--out <file> -- <program> [arguments...]')
    .argument('<program...>', 'the program and its arguments')
    .requiredOption('--out <file>', 'the trace to write')
    .passThroughOptions()
    .action(record);
}
