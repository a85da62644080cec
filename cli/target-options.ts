import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { UsageError } from '../api/io/errors.js';
import type { GuestTarget } from '../api/index.js';
import type { NamedTarget } from '../api/targets/source.js';
import { parseDuration, parseSize } from './parse.js';

export interface TargetFlags extends Omit<GuestTarget, 'c'> {
  readonly vm?: boolean;
  readonly fs?: string;
  readonly dir?: string;
  readonly block?: string;
  readonly nbd?: string;
}

export const parseMilliseconds = (text: string): number => Math.ceil(parseDuration(text));

/** The options that choose a guest and its driver. */
export function addGuestOptions(command: Command): Command {
  return command
    .option(
      '--module <module>',
      "in a guest: a stock module with its parameters, as 'brd rd_nr=1'; a .ko file; or a source folder",
    )
    .option('--guest-device <path>', "the module's disk (default: the first that it adds)")
    .option('--guest-setup <command>', 'a shell command to run in the guest once the module is loaded')
    .option('--mkfs <type>', 'in a guest: ext4, xfs or btrfs, or none for the device alone')
    .option('--mount-options <options>', 'for --mkfs, as for mount -o')
    .addOption(
      new Option('--protocol <protocol>', 'paper builds the BDIO layer without the repairs').choices([
        'strict',
        'paper',
      ]),
    )
    .option('--kernel <version|folder>', "the guest's kernel (default: the newest that was set up, or else installed)")
    .option('--kvm', 'run the guest under KVM, and not in software');
}

/** The options with which `verify` and `replay` name and judge a target. */
export function addTargetOptions(command: Command): Command {
  command
    .option('--fs <module[#export]>', 'an object with the node:fs API, from a path or a package')
    .option('--dir <path>', 'a mounted file system; only a fresh subfolder is touched')
    .option('--remount <command>', 'for --dir: a shell command that unmounts it and mounts it again')
    .option('--block <path>', 'a block device or image (needs --destroy)')
    .option('--nbd <uri>', 'an NBD export (needs --destroy)')
    .option('--destroy', 'allow a block device or export to be overwritten')
    .option('--vm', 'run it in a real kernel, in a QEMU guest');
  return addGuestOptions(command)
    .option('--cflags <flags>', 'more flags for the C compiler')
    .option('--module-args <args>', "the parameters of a kernel module, as for modprobe: 'rd_nr=1'")
    .option('--max-file-size <size>', 'the largest file to make', parseSize)
    .addOption(
      new Option('--level <level>', 'how much order overlapping calls must keep').choices([
        'regular',
        'linearizable',
        'atomic',
      ]),
    )
    .addOption(
      new Option('--profile <profile>', 'posix also accepts what POSIX allows and Linux does not do').choices([
        'linux',
        'posix',
      ]),
    )
    .option('--timeout <time>', 'the limit for one call (default: 5s)', parseMilliseconds);
}

function fromFiles(files: readonly string[]): NamedTarget {
  if (files.every((file) => /\.[coa]$/.test(file))) return { c: files };
  const [file] = files as [string];
  const [, module = file, name] = existsSync(file) ? [] : (/^(.+)#([^#/]+)$/.exec(file) ?? []);
  if (files.length > 1)
    throw new UsageError(`give one module, or the .c, .o and .a files of one driver, not ${files.join(' ')}`);
  const isFolderOrMissing = !existsSync(module) || existsSync(`${module}/.`);
  if (/\.[cm]?[jt]s$/.test(module) || isFolderOrMissing) return { module, ...(name !== undefined && { export: name }) };
  throw new UsageError(`${file} is no .ts, .js, .mjs, .c, .o or .a file. For an image or a device, use --block.`);
}

const given = (flags: object) => Object.entries(flags).filter(([, value]) => value !== undefined);

/** Parts the flags that name a guest from the others. */
export function splitGuest<Flags extends TargetFlags>(files: readonly string[], flags: Flags) {
  const { module, guestDevice, guestSetup, mkfs, mountOptions, protocol, kernel, kvm, ...others } = flags;
  const c = files.length > 0 ? files : undefined;
  const guest: GuestTarget = Object.fromEntries(
    given({ c, module, guestDevice, guestSetup, mkfs, mountOptions, protocol, kernel, kvm }),
  );
  return { guest, others };
}

/** Parts the flags that name a target from the others. */
export function splitTarget<Flags extends TargetFlags>(files: readonly string[], flags: Flags) {
  const { guest, others } = splitGuest(files, flags);
  const { fs, dir, block, nbd, vm, ...options } = others;
  const flagged = given({ fs, dir, block, nbd });
  if (flagged.length + Number(files.length > 0 || vm === true) > 1)
    throw new UsageError('give one target: a file, --fs, --dir, --block, --nbd or --vm');
  if (flagged[0]?.[1] === '') throw new UsageError(`--${flagged[0][0]} is empty`);
  const stray = Object.keys(guest).find((name) => name !== 'c' && !vm);
  if (stray !== undefined) throw new UsageError(`--${stray.replace(/[A-Z]/, '-$&').toLowerCase()} is for --vm`);
  const named = flagged.length > 0 ? (Object.fromEntries(flagged) as NamedTarget) : undefined;
  return { target: vm ? { vm: guest } : (named ?? (files.length === 0 ? undefined : fromFiles(files))), options };
}
