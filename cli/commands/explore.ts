import type { Command } from 'commander';
import { explore, exploreList, type ExploreOptions, renderExploration } from '../../api/commands/explore.js';
import { explorePage, writeHtmlReport } from '../../api/io/html.js';
import { plain } from '../../api/io/text.js';
import { emit, EXIT_STATUS } from '../output.js';
import { parseCount, parseDuration, parseList } from '../parse.js';
import { withProgress } from '../progress.js';
import { HTML_OPTION, interruptible } from '../report-files.js';

interface Flags extends Pick<ExploreOptions, 'protocol' | 'without' | 'with' | 'large' | 'maxStates' | 'time'> {
  readonly scenario?: string[];
  readonly list?: boolean;
  readonly json?: string;
  readonly html?: string;
}

const collect = (name: string, earlier: readonly string[] = []) => [...earlier, name];

async function run(named: string[], flags: Flags): Promise<void> {
  if (flags.list) return void process.stdout.write(exploreList());
  const report = await interruptible((signal) =>
    withProgress((show) =>
      explore({
        ...flags,
        scenarios: [...named, ...(flags.scenario ?? [])],
        signal,
        onProgress: (scenario, states) => show(`${plain(scenario).slice(0, 40)}: ${states} states`),
      }),
    ),
  );
  emit(report, renderExploration(report), flags.json);
  if (flags.html !== undefined) writeHtmlReport(flags.html, explorePage(report));
  process.exitCode = EXIT_STATUS[report.verdict];
}

export function register(program: Command): void {
  program
    .command('explore')
    .description("search every interleaving of the specification's protocols")
    .argument('[scenarios...]', 'ids of scenarios or races, with globs, or scenario files (default: the usual set)')
    .option('--protocol <name>', 'paper, minimal, strict, concurrent or engine', 'strict')
    .option('--without <ingredients>', 'take ingredients out of the protocol', parseList)
    .option('--with <ingredients>', 'add ingredients to it', parseList)
    .option('--scenario <id or file>', 'the same as an argument', collect)
    .option('--large', 'also search the large scenarios')
    .option('--max-states <count>', 'for each scenario (default: 50000000)', parseCount)
    .option('--time <duration>', 'stop after this long', parseDuration)
    .option('--list', 'list the protocols, ingredients and scenarios')
    .option('--json <file>', 'write the report as JSON; - is standard output')
    .option(...HTML_OPTION)
    .action(run);
}
