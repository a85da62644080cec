import { type Command, InvalidArgumentError } from 'commander';
import type { Progress, VerifyOptions } from '../../api/index.js';
import { counted } from '../../api/io/render.js';
import { verify } from '../../api/commands/verify.js';
import { parseCount, parseInteger, parseList, parseSize } from '../parse.js';
import { withProgress } from '../progress.js';
import { addReportOptions, deliver, interruptible, type ReportFlags } from '../report-files.js';
import { addTargetOptions, parseMilliseconds, splitTarget, type TargetFlags } from '../target-options.js';

const progressText = ({ fraction, operations, failures, shrinking }: Progress): string =>
  `${Math.floor(fraction * 100)}%  ${counted(operations, 'operation')}, ${counted(failures, 'failure')}${shrinking ? '; shrinking a failed run' : ''}`;

type Layouts = VerifyOptions['layouts'];
type Flags = VerifyOptions & TargetFlags & ReportFlags & { readonly layout?: Layouts };

function parseLayout(text: string, earlier: Layouts = []): Layouts {
  const [, image, path] = /^(.+?):(\/.*)$/s.exec(text) ?? [];
  if (image === undefined || path === undefined) throw new InvalidArgumentError('Expected IMAGE:/PATH.');
  return [...earlier, { image, path }];
}

export function register(program: Command): void {
  const command = program
    .command('verify')
    .description('run every property that applies to a target')
    .argument('[target...]', 'a port module, or the files of a C driver (default: the reference engine)');
  addTargetOptions(command)
    .option('--seed <n>', 'makes the run repeatable (default: random)', parseInteger)
    .option('--time <time>', 'go on for this long, such as 30s (default: a fixed amount of work)', parseMilliseconds)
    .option('--runs <n>', 'programs for each property', parseInteger)
    .option('--only <ids>', 'property or rule ids, with globs', parseList)
    .option('--skip <ids>', 'property or rule ids, with globs', parseList)
    .option('--without <features>', 'leave operations, flags or forms out of the programs', parseList)
    .option('--capacity <size>', 'give every device this capacity', parseSize)
    .option('--strict-skips', 'a property that could apply, and is skipped, fails the run')
    .option('--bail', 'stop at the first failure')
    .option('--known <file>', 'accepted failures: an earlier JSON report, or part of one')
    .option('--jobs <n>', 'worker processes (default: one a core, up to 8)', parseCount)
    .option('--shard <i/n>', 'run one of n parts, counted from 1')
    .option('--out <dir>', 'the folder for counterexamples (default: bdio-failures)')
    .option(
      '--layout <image:/path>',
      "place a stack's file as ext4 or XFS placed this one; may be repeated",
      parseLayout,
    )
    .option('--coverage', "list the port's lines that the run never reached");
  addReportOptions(command).action(async (files: string[], given: Flags) => {
    const { layout: layouts, ...flags } = given;
    const { json: _json, junit: _junit, html: _html, ...rest } = flags;
    const { target, options } = splitTarget(files, rest);
    const report = await interruptible((signal) =>
      withProgress((show) =>
        verify(target, { ...options, layouts, signal, onProgress: (now) => show(progressText(now)) }),
      ),
    );
    deliver(report, flags, false);
  });
}
