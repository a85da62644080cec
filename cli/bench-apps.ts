import { constants } from 'node:os';
import type { Command } from 'commander';
import { type AppsOptions, appsText, benchApps, benchBoot } from '../api/commands/bench-apps.js';
import { UsageError } from '../api/io/errors.js';
import { emit } from './output.js';
import { parseCount, parseSize } from './parse.js';

async function measure(options: AppsOptions & { json?: string }, command: Command): Promise<void> {
  const bench = command.parent!;
  if (Object.keys(bench.opts()).some((name) => bench.getOptionValueSource(name) === 'cli')) {
    throw new UsageError(`the options of this workload go after its name: bdio bench ${command.name()} --help`);
  }
  const interruption = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.once(signal, () => {
      process.exitCode = 128 + constants.signals[signal];
      interruption.abort();
    });
  }
  try {
    const report = await (command.name() === 'boot' ? benchBoot : benchApps)({
      ...options,
      signal: interruption.signal,
    });
    emit(report, appsText(report), options.json);
  } catch (error) {
    if (!interruption.signal.aborted) throw error;
  }
}

/** Subcommands of `bench`, since they share few options with the workloads that run inside the process. */
export function registerApps(bench: Command): void {
  // Else `bench` would take the options that both have.
  bench.parent!.enablePositionalOptions();
  bench.enablePositionalOptions();
  const apps = bench
    .command('apps')
    .description("the paper's untar, index and compile, on the mount")
    .option('--source <tar>', 'the source tree (default: a generated one)')
    .option('--files <n>', 'C files in the generated tree (default: 2000)', parseCount)
    .option('--build <command>', "run in the tree's top folder (default: make -j2)")
    .option('--rounds <n>', 'turns for each file system (default: 3)', parseCount);
  const boot = bench
    .command('boot')
    .description("the paper's virtual machine, with its disk on the mount")
    .option('--kernel <version|folder>', "the guest's kernel")
    .option('--kvm', 'run the guest under KVM, and not in software')
    .option('--rounds <n>', 'turns for each file system (default: 5)', parseCount);
  for (const command of [apps, boot])
    command
      .option('--size <bytes>', 'of each device (default: 2G)', parseSize)
      .option('--cache <bytes>', "the engine's page cache (default: 1% of the size)", parseSize)
      .option('--json <file>', 'write the results as JSON; - is standard output')
      .action(measure);
}
