import * as t from 'io-ts';
import type { Progress } from '../../properties/campaign/campaign.js';
import type { OwnProperty } from '../../properties/campaign/own-properties.js';
import { aFunction, decode, matching, oneOf, record, wholeNumber } from '../../properties/decode.js';
import { type Level, LEVELS } from '../../spec/consistency/levels.js';
import { UsageError } from '../../spec/ports/errors.js';
import { type Profile, PROFILES } from '../../spec/sequential/vfs/state.js';
import type { LayoutSource } from '../targets/real-layouts.js';

/** The options that `verify` and `replay` share. Times are milliseconds, and sizes bytes. */
export interface TargetSettings {
  /** Default: the kind of port's own; for a replay, the one that the failure was found at. */
  readonly level?: Level | undefined;
  /** `posix` also accepts what POSIX allows and Linux does not do. Default `linux`. */
  readonly profile?: Profile | undefined;
  /** For one call. Default 5000. */
  readonly timeout?: number | undefined;
  /** The largest file to make. */
  readonly maxFileSize?: number | undefined;
  /** Allows a block device or an NBD export to be overwritten. */
  readonly destroy?: boolean | undefined;
  /** For `dir`: a shell command that unmounts its file system and mounts it again. */
  readonly remount?: string | undefined;
  /** For the C compiler. */
  readonly cflags?: string | undefined;
  /** The parameters of a kernel module, as for modprobe: `rd_nr=1 rd_size=1024`. */
  readonly moduleArgs?: string | undefined;
  /** Ends the run early. It then reports what was done. */
  readonly signal?: AbortSignal | undefined;
}

export interface VerifyOptions extends TargetSettings {
  /** Default: a random one, which the report gives. */
  readonly seed?: number | undefined;
  /** Goes on for this long, instead of for a fixed amount of work. */
  readonly time?: number | undefined;
  /** Programs for each property. */
  readonly runs?: number | undefined;
  /** Property or rule ids, with globs. */
  readonly only?: readonly string[] | undefined;
  readonly skip?: readonly string[] | undefined;
  /** Features to leave out of the generated programs. */
  readonly without?: readonly string[] | undefined;
  /** Gives every device this capacity. */
  readonly capacity?: number | undefined;
  /** A property that is skipped for want of a method, or of its turn, fails the run. */
  readonly strictSkips?: boolean | undefined;
  /** Stops at the first failure. */
  readonly bail?: boolean | undefined;
  /** A JSON file of accepted failures, such as an earlier report. */
  readonly known?: string | undefined;
  /** Worker processes. Default: one a core, up to 8. */
  readonly jobs?: number | undefined;
  /** `I/N`: the Ith of N equal parts of the run, counted from 1. All parts need the same seed. */
  readonly shard?: string | undefined;
  /** The folder for counterexamples. Default `bdio-failures`; `false` saves none. */
  readonly out?: string | false | undefined;
  /** Lists the lines of the port that were never reached. */
  readonly coverage?: boolean | undefined;
  /** Files in unmounted ext4 or XFS images. A stack's first file is placed on the device as one of them is. */
  readonly layouts?: readonly LayoutSource[] | undefined;
  /** Properties of your own, which run beside the verifier's. See docs/guides/fast-check.md. */
  readonly properties?: readonly OwnProperty[] | undefined;
  readonly onProgress?: ((progress: Progress) => void) | undefined;
}

export const DEFAULT_TIMEOUT_MS = 5000;
const MAX_TIMER_MS = 2 ** 30;
const FromFastCheck = t.type({ generate: aFunction }, 'an arbitrary or a property of fast-check');
const patterns = t.readonlyArray(t.string);

export const TARGET_SETTINGS = {
  level: oneOf(LEVELS),
  profile: oneOf(PROFILES),
  timeout: wholeNumber(1, MAX_TIMER_MS),
  maxFileSize: wholeNumber(1),
  destroy: t.boolean,
  cflags: t.string,
  moduleArgs: t.string,
  remount: t.string,
  signal: t.unknown,
};

const Options = record(
  {},
  {
    ...TARGET_SETTINGS,
    seed: wholeNumber(-Number.MAX_SAFE_INTEGER),
    time: wholeNumber(1),
    runs: wholeNumber(0),
    only: patterns,
    skip: patterns,
    without: patterns,
    capacity: wholeNumber(512),
    strictSkips: t.boolean,
    bail: t.boolean,
    known: t.string,
    jobs: wholeNumber(1, 256),
    shard: t.string,
    out: t.union([t.string, t.literal(false)]),
    coverage: t.boolean,
    layouts: t.readonlyArray(record({ image: t.string, path: t.string }, {})),
    properties: t.readonlyArray(
      record(
        { id: matching('a name of letters, digits and -', /^[\w-]{1,64}$/) },
        { runs: wholeNumber(0), programs: FromFastCheck, property: FromFastCheck },
      ),
    ),
    onProgress: aFunction,
  },
);

export function checkVerifyOptions(options: VerifyOptions): void {
  const { properties = [] } = decode(Options, options, 'wrong options');
  for (const [index, own] of properties.entries()) {
    if ('programs' in own === 'property' in own)
      throw new UsageError(`wrong options: the property ${own.id} needs either programs or property`);
    if (properties.findIndex(({ id }) => id === own.id) < index)
      throw new UsageError(`wrong options: two properties have the id ${own.id}`);
  }
}

export function parseShard(text: string): { index: number; count: number } {
  const [index, count] = /^(\d{1,6})\/(\d{1,6})$/.exec(text)?.slice(1).map(Number) ?? [];
  if (!index || !count || index > count) throw new UsageError(`--shard ${text}: expected I/N, with I from 1 to N`);
  return { index: index - 1, count };
}
