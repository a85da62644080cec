import type { Command } from 'commander';
import { replay, type ReplayOptions } from '../../api/commands/replay.js';
import { plain, shellWord } from '../../api/io/text.js';
import { addReportOptions, deliver, interruptible, type ReportFlags } from '../report-files.js';
import { addTargetOptions, splitTarget, type TargetFlags } from '../target-options.js';

async function emitProgram(file: string, out: string): Promise<void> {
  const { emit } = await import('../../api/commands/emit.js');
  emit(file, out);
  process.stdout.write(`${plain(`Wrote ${out}. Next: cc -pthread -o bug ${shellWord(out)} && ./bug FOLDER`)}\n`);
}

export function register(program: Command): void {
  const command = program
    .command('replay')
    .description('run a saved counterexample again')
    .argument('<file>', 'the counterexample')
    .argument('[target...]', 'as for verify (default: the target that the file names)');
  addTargetOptions(command)
    .option('--in-process', 'load the port in this process, for a debugger')
    .option('--emit <file.c>', 'instead, write it as a C program that needs only libc and a folder');
  addReportOptions(command).action(
    async (
      file: string,
      files: string[],
      flags: ReplayOptions & TargetFlags & ReportFlags & { readonly emit?: string },
    ) => {
      if (flags.emit !== undefined) return emitProgram(file, flags.emit);
      const { json: _json, junit: _junit, html: _html, ...rest } = flags;
      const { target, options } = splitTarget(files, rest);
      // In this process a port may block the handler, so Ctrl-C keeps its usual meaning.
      const report = await (options.inProcess
        ? replay(file, target, options)
        : interruptible((signal) => replay(file, target, { ...options, signal })));
      deliver(report, flags, true);
    },
  );
}
