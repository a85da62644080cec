import { type Command, Option } from 'commander';
import { runOnGuest, type RunOptions, setUpGuests } from '../../api/commands/vm.js';
import { UsageError } from '../../api/io/errors.js';
import { plainLines } from '../../api/io/text.js';
import { EXIT_STATUS } from '../output.js';
import { parseSize } from '../parse.js';
import { exitOnSignals } from '../signals.js';
import { addGuestOptions, splitGuest, type TargetFlags } from '../target-options.js';

type Flags = TargetFlags & Omit<RunOptions, 'input' | 'output' | 'errors'>;

async function run(words: string[], flags: Flags): Promise<void> {
  exitOnSignals();
  // The parser drops the "--", so the program is told from the driver's files by its place.
  const dashes = process.argv.indexOf('--');
  const command = dashes < 0 ? [] : process.argv.slice(dashes + 1);
  if (command.length === 0) throw new UsageError('give a program after --, as in: bdio vm run -- ls -l');
  const { guest, others } = splitGuest(words.slice(0, -command.length), flags);
  const streams = { input: process.stdin, output: process.stdout, errors: process.stderr };
  const { status, notes, fault } = await runOnGuest(guest, command, { ...others, ...streams });
  // Standard output is the program's.
  for (const line of [...notes, ...(fault === undefined ? [] : [`FAIL  ${fault}`])])
    process.stderr.write(`bdio: ${plainLines(line)}\n`);
  process.exitCode = status || (fault === undefined ? EXIT_STATUS.pass : EXIT_STATUS.fail);
  process.stdin.destroy();
}

export function register(program: Command): void {
  const vm = program.command('vm').description('get a kernel for --vm, or run a program in a guest');
  vm.command('setup')
    .description("unpack one of Debian's kernels and its headers into the user's cache, without root")
    .option('--kernel <version>', 'such as 6.1 or 6.12 (default: the newest)')
    .action(({ kernel }: { kernel?: string }) => {
      exitOnSignals();
      return setUpGuests(kernel, (line) => process.stdout.write(`${plainLines(line)}\n`));
    });
  const command = vm
    .command('run')
    .description('run a program of the host in a guest, in a mounted folder under the BDIO layer')
    .usage('[driver.c...] [options] -- <program> [arguments...]')
    .argument('[words...]', "the driver's files (default: a sparse ramdisk), and after -- the program")
    .addOption(new Option('--mode <mode>', "the layer's switch (default: bdio)").choices(['buffered', 'bdio', 'bdr']))
    .option('--capacity <size>', 'the size of the disk, as far as the driver allows (default: 512M)', parseSize)
    .option(
      '--copy <file>',
      "put a file of the host in the program's folder; may be repeated",
      (file: string, earlier: string[] | undefined) => [...(earlier ?? []), file],
    )
    .option('--cflags <flags>', 'more flags for the C compiler')
    .option('--module-args <args>', 'the parameters of a kernel module');
  addGuestOptions(command).action(run);
}
