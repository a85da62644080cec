import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { UsageError } from '../api/io/errors.js';
import type { NamedTarget } from '../api/targets/source.js';
import { parseDuration, parseSize } from './parse.js';

export interface TargetFlags {
  readonly fs?: string;
  readonly dir?: string;
  readonly block?: string;
  readonly nbd?: string;
}

export const parseMilliseconds = (text: string): number => Math.ceil(parseDuration(text));

/** The options with which `verify` and `replay` name and judge a target. */
export function addTargetOptions(command: Command): Command {
  return command
    .option('--fs <module[#export]>', 'an object with the node:fs API, from a path or a package')
    .option('--dir <path>', 'a mounted file system; only a fresh subfolder is touched')
    .option('--remount <command>', 'for --dir: a shell command that unmounts it and mounts it again')
    .option('--block <path>', 'a block device or image (needs --destroy)')
    .option('--nbd <uri>', 'an NBD export (needs --destroy)')
    .option('--destroy', 'allow a block device or export to be overwritten')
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

export function namedTarget(files: readonly string[], { fs, dir, block, nbd }: TargetFlags): NamedTarget | undefined {
  const flagged = Object.entries({ fs, dir, block, nbd }).filter(([, value]) => value !== undefined);
  if (flagged.length + Math.min(files.length, 1) > 1)
    throw new UsageError('give one target: a file, --fs, --dir, --block or --nbd');
  if (flagged[0]?.[1] === '') throw new UsageError(`--${flagged[0][0]} is empty`);
  if (flagged.length > 0) return Object.fromEntries(flagged) as NamedTarget;
  return files.length === 0 ? undefined : fromFiles(files);
}
