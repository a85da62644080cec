import { type Command, Option } from 'commander';
import {
  bench,
  BENCHMARKS,
  type BenchOptions,
  benchPage,
  closingText,
  comparisonText,
  LEVELS,
  surveyTrace,
  TRACE_FORMATS,
  TRACE_UNITS,
  traceText,
  WrongData,
} from '../../api/commands/bench.js';
import { UsageError } from '../../api/io/errors.js';
import { writeOutputFile } from '../../api/io/output-file.js';
import { plain } from '../../api/io/text.js';
import { registerApps } from '../bench-apps.js';
import { registerRecord } from '../bench-record.js';
import { emit, EXIT_STATUS } from '../output.js';
import { parseCount, parseDuration, parseInteger, parseList, parseSize } from '../parse.js';
import { exitOnSignals } from '../signals.js';

interface Flags extends BenchOptions {
  readonly dryRun?: boolean;
  readonly json?: string;
  readonly html?: string;
}

function listOf<T>(parse: (text: string) => T) {
  return (text: string, earlier: readonly T[] = []) => [...earlier, ...parseList(text).map(parse)];
}

const parseCache = (text: string) => (text === 'all' || text.endsWith('%') ? text : parseSize(text));

async function countTrace(workload: string, file: string | undefined, flags: Flags): Promise<void> {
  if (workload !== 'trace' || file === undefined) throw new UsageError('--dry-run goes with: bdio bench trace FILE');
  if (flags.html !== undefined) throw new UsageError('--dry-run measures nothing, so it has no charts for --html');
  const { summary, notes } = await surveyTrace(file, flags);
  emit({ version: 1, trace: summary }, traceText(summary, notes), flags.json);
}

async function measure(workload: string, file: string | undefined, flags: Flags): Promise<void> {
  exitOnSignals();
  const terminal = flags.json === '-' ? process.stderr : process.stdout;
  try {
    const report = await bench(workload, {
      ...flags,
      file,
      onComparison: (each) => terminal.write(comparisonText(each)),
    });
    emit(report, closingText(report), flags.json);
    if (flags.html !== undefined) writeOutputFile(flags.html, benchPage(report));
  } catch (error) {
    if (!(error instanceof WrongData)) throw error;
    process.stderr.write(`bdio: ${plain(error.message)}. Run bdio verify on the device to see why.\n`);
    process.exitCode = EXIT_STATUS.fail;
  }
}

export function register(program: Command): void {
  const workloads = Object.entries(BENCHMARKS).map(([name, { summary }]) => `  ${name.padEnd(12)}${summary}`);
  const command = program
    .command('bench')
    .description('measure the throughput and latency of buffered, direct, BDIO and BDR I/O')
    .argument('[workload]', 'see below', 'headline')
    .argument('[file]', 'the trace to replay, plain or gzipped')
    .option('--device <list>', "ramdisk, ssd (simulated), ssd:PATH or a port's file (default: ramdisk,ssd)", parseList)
    .option('--modes <list>', "buffered, direct, bdio, bdr (default: the first two and the device's own)", parseList)
    .option('--cache <list>', 'page caches, as 64M, 1% or all (default: 1%,all)', listOf(parseCache))
    .option('--no-peers', 'leave out the bare copy, tmpfs and memfs')
    .option('--clients <n>', 'calls in flight on an asynchronous device (default: 1)', parseCount)
    .option('--size <bytes>', 'of the data (default: 256M, or 64M with --vm)', parseSize)
    .option('--request-size <list>', 'for random and sequential, as 512,4K', listOf(parseSize))
    .addOption(new Option('--level <level>', 'on the whole device, or in a file').choices(LEVELS))
    .option('--files <n>', 'for fileserver (default: 2500)', parseCount)
    .option('--time <duration>', 'for each contender on each case', parseDuration)
    .option('--rounds <n>', 'turns for each contender; for a trace, passes', parseCount)
    .option('--seed <n>', 'for the random choices (default: 1)', parseInteger)
    .option('--ssd-latency <µs>', 'of the simulated SSD (default: 50)', parseInteger)
    .option('--queue-depth <n>', 'of the simulated SSD (default: 10)', parseCount)
    .option('--ssd-bandwidth <MB/s>', 'of the simulated SSD (default: 2000)', parseCount)
    .addOption(new Option('--format <name>', 'of the trace (default: detected)').choices(TRACE_FORMATS))
    .addOption(
      new Option('--unit <unit>', "of a table's offsets and sizes (default: its format's)").choices(TRACE_UNITS),
    )
    .option('--columns <list>', 'of a table in another layout: op=NAME,sector=NAME|offset=NAME,bytes=NAME|sectors=NAME')
    .option('--limit <n>', "replay only the trace's first n requests", parseCount)
    .option('--dry-run', "count the trace's requests and replay nothing")
    .option('--vm', 'measure a real kernel, in a QEMU guest; --device then takes ramdisk (default), ssd or DRIVER.c')
    .option('--mkfs <type>', 'with --vm: ext4 or xfs, for the workloads on files (default: both)')
    .option('--mount-options <options>', 'with --vm: as for mount -o')
    .option('--kernel <version|folder>', "with --vm: the guest's kernel")
    .option('--kvm', 'with --vm: take the times under KVM, and not in software')
    .option('--cflags <flags>', "with --vm: more flags for the driver's compiler")
    .option('--module-args <args>', 'with --vm: the parameters of a kernel module')
    .option('--json <file>', 'write the results as JSON; - is standard output')
    .option('--html <file>', 'write a page of charts')
    .addHelpText('after', `\nWorkloads:\n${workloads.join('\n')}`)
    .action((workload: string, file: string | undefined, flags: Flags) =>
      (flags.dryRun ? countTrace : measure)(workload, file, flags),
    );
  registerApps(command);
  registerRecord(command);
}
