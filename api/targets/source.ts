import * as t from 'io-ts';
import type { GuestTarget } from '../../adapters/vm/plan.js';
import { decode, oneOf, record } from '../../properties/decode.js';
import { asArgument, shellWord } from '../../report/text.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { Port } from '../../spec/ports/port.js';
import { withModuleCoverage } from './module-coverage.js';
import type { TargetKind } from './target.js';

/** A target that another process can load. */
export type NamedTarget =
  /** A TypeScript or JavaScript file. Its default export, or the one named, is a port. */
  | { readonly module: string; readonly export?: string | undefined }
  /** The sources, objects and archives of a C driver. */
  | { readonly c: readonly string[] }
  /** A path or package with the `node:fs` API, as `MODULE` or `MODULE#EXPORT`. */
  | { readonly fs: string }
  /** A folder on a mounted file system. */
  | { readonly dir: string }
  /** A block device or image, whose contents are destroyed. */
  | { readonly block: string }
  /** An NBD export, whose contents are destroyed. */
  | { readonly nbd: string }
  /** A driver or a file system in a real kernel, in a guest. */
  | { readonly vm: GuestTarget }
  /** The reference engine and its devices. */
  | { readonly reference: true };

/** A port object, or an `fs` object, runs in the caller's process. */
export type Target = Port | { readonly fs: object } | NamedTarget;

const SHAPES = {
  module: record({ module: t.string }, { export: t.string }),
  c: record({ c: t.readonlyArray(t.string) }, {}),
  fs: record({ fs: t.string }, {}),
  dir: record({ dir: t.string }, {}),
  block: record({ block: t.string }, {}),
  nbd: record({ nbd: t.string }, {}),
  vm: record(
    {
      vm: record(
        {},
        {
          c: t.readonlyArray(t.string),
          module: t.string,
          guestDevice: t.string,
          guestSetup: t.string,
          mkfs: t.string,
          mountOptions: t.string,
          protocol: oneOf(['strict', 'paper']),
          kernel: t.string,
          kvm: t.boolean,
        },
      ),
    },
    {},
  ),
  reference: record({ reference: t.literal(true) }, {}),
};

export type TargetType = keyof typeof SHAPES;

export function typeOf(target: object): TargetType | undefined {
  return 'kind' in target ? undefined : (Object.keys(SHAPES) as TargetType[]).find((type) => type in target);
}

export function decodeNamedTarget(value: object, what: string): NamedTarget {
  const type = typeOf(value);
  if (type === undefined) throw new UsageError(`${what} has none of ${Object.keys(SHAPES).join(', ')}`);
  return decode<NamedTarget>(SHAPES[type], value, what);
}

/** Each kind is loaded when it is asked for, so that none slows the start of another. */
export async function targetKind(type: TargetType): Promise<TargetKind<never, unknown>> {
  const loaders = {
    module: async () => withModuleCoverage((await import('./module.js')).moduleTarget),
    c: async () => (await import('./c.js')).cTarget,
    fs: async () => withModuleCoverage((await import('./fs.js')).fsTarget),
    dir: async () => (await import('./dir.js')).dirTarget,
    block: async () => (await import('./block.js')).blockTarget,
    nbd: async () => (await import('./nbd.js')).nbdTarget,
    vm: async () => (await import('./vm.js')).vmTarget,
    reference: async () => (await import('./reference.js')).referenceTarget,
  };
  return (await loaders[type]()) as TargetKind<never, unknown>;
}

/** What its kind's `prepare` takes. */
export function sourceOf(target: NamedTarget): object {
  if ('c' in target) return { files: target.c };
  if ('block' in target) return { path: target.block };
  return 'nbd' in target ? { uri: target.nbd } : target;
}

type BuildSettings = Readonly<Partial<Record<'cflags' | 'moduleArgs', string>>>;

/** The words that name it on the command line. */
export function targetWords(target: NamedTarget, { cflags, moduleArgs }: BuildSettings): string {
  const flag = (name: string, value: string | undefined) => (value === undefined ? [] : [`--${name}=${value}`]);
  const words = (): string[] => {
    if ('module' in target)
      return [asArgument(target.module) + (target.export === undefined ? '' : `#${target.export}`)];
    const build = [...flag('cflags', cflags), ...flag('module-args', moduleArgs)];
    if ('c' in target) return [...target.c.map(asArgument), ...build];
    if ('vm' in target) {
      const { c = [], kvm, ...named } = target.vm;
      const flags = Object.entries(named).flatMap(([name, value]) =>
        flag(name.replace(/[A-Z]/, '-$&').toLowerCase(), value),
      );
      return ['--vm', ...c.map(asArgument), ...flags, ...(kvm ? ['--kvm'] : []), ...build];
    }
    if ('fs' in target) return ['--fs', target.fs];
    if ('dir' in target) return ['--dir', target.dir];
    if ('block' in target) return ['--block', target.block, '--destroy'];
    return 'nbd' in target ? ['--nbd', target.nbd, '--destroy'] : [];
  };
  return words().map(shellWord).join(' ');
}
