import { join } from 'node:path';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import type { Executor } from '../../properties/campaign/executor.js';
import { localExecutor } from '../../properties/campaign/local-executor.js';
import type { FileCoverage, Report } from '../../properties/results.js';
import { UsageError } from '../../spec/ports/errors.js';
import { freshFolder, loadFsObject, removeFolder } from './fs.js';
import { loadPortObject } from './module.js';
import { decodeNamedTarget, type NamedTarget, sourceOf, type Target, targetKind, typeOf } from './source.js';
import type { LoadedTarget, TargetOptions } from './target.js';
import { describe } from '../worker/describe.js';
import type { Description } from '../worker/protocol.js';
import { RemoteExecutor } from '../worker/remote-executor.js';

export interface OpenOptions extends TargetOptions {
  readonly jobs: number;
  readonly inProcess?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface OpenTarget extends Description {
  /** Absent for an object. */
  readonly named: NamedTarget | undefined;
  readonly executors: readonly Executor[];
  /** Ends the workers and returns the coverage, if that was asked for. */
  finish(): Promise<FileCoverage[] | undefined>;
  /** What the workers have met on the way. Asked after `finish`. */
  readonly lateWarnings?: (() => string[]) | undefined;
  /** Asked after `finish`. */
  readonly guest?: (() => Pick<Report, 'kernel' | 'counters'> | undefined) | undefined;
}

/** After an interruption, how long the batches in flight get to end by themselves. */
const INTERRUPT_GRACE_MS = 1000;

type CleanUps = (() => unknown)[];

async function openHere(
  loaded: LoadedTarget,
  named: NamedTarget | undefined,
  timeout: number,
  cleanUps: CleanUps,
): Promise<OpenTarget> {
  cleanUps.push(() => loaded.close?.());
  const { description, end } = await describe(loaded, timeout);
  await end();
  return { ...description, named, executors: [localExecutor(loaded.ports)], finish: () => Promise.resolve(undefined) };
}

async function openNamed(named: NamedTarget, options: OpenOptions, cleanUps: CleanUps): Promise<OpenTarget> {
  const type = typeOf(named)!;
  if ((type === 'block' || type === 'nbd') && !options.destroy) {
    throw new UsageError(`--${type} overwrites the whole target. If its contents may go, add --destroy.`);
  }
  if (options.remount !== undefined && type !== 'dir') throw new UsageError('--remount is for --dir');
  if (options.coverage && type === 'vm') throw new UsageError('--coverage is for user space: leave --vm out');
  const kind = await targetKind(type);
  const prepared = await kind.prepare(sourceOf(named) as never, options);
  let executors: RemoteExecutor[] = [];
  cleanUps.push(() =>
    prepared.cleanUp?.(options.signal?.aborted || executors.some((executor) => executor.stuck !== undefined)),
  );
  options.signal?.throwIfAborted();
  if (options.coverage && prepared.coverage === undefined)
    throw new UsageError('--coverage needs a port in a source file');
  if (options.inProcess) return openHere(await kind.load(prepared.handle), named, options.timeout, cleanUps);

  const journals = makeScratch('bdio-run-');
  cleanUps.push(() => removeScratch(journals));
  const length = Math.min(options.jobs, prepared.maxJobs ?? Infinity);
  executors = Array.from(
    { length },
    (_, job) => new RemoteExecutor(type, prepared, join(journals, String(job)), options.timeout),
  );
  const stop = () => Promise.all(executors.map((executor) => executor.stop()));
  const cancelSoon = () =>
    void setTimeout(() => executors.forEach((executor) => executor.cancel()), INTERRUPT_GRACE_MS).unref();
  options.signal?.addEventListener('abort', cancelSoon);
  cleanUps.push(stop, () => options.signal?.removeEventListener('abort', cancelSoon));
  const finish = async () => {
    await stop();
    return options.coverage ? prepared.coverage!() : undefined;
  };
  return {
    ...(await executors[0]!.describe()),
    named,
    executors,
    finish,
    lateWarnings: () => prepared.lateWarnings?.() ?? [],
    guest: () => prepared.guest?.(),
  };
}

async function open(target: Target, options: OpenOptions, cleanUps: CleanUps): Promise<OpenTarget> {
  const { timeout, maxFileSize } = options;
  const type = typeof target === 'object' && target !== null ? typeOf(target) : undefined;
  const fs = type === 'fs' ? (target as { fs: unknown }).fs : undefined;
  if (type !== undefined && (type !== 'fs' || typeof fs === 'string'))
    return openNamed(decodeNamedTarget(target, 'the target'), options, cleanUps);
  if (options.coverage) throw new UsageError('coverage needs a port in a source file: pass { module }');
  if (type === undefined)
    return openHere(loadPortObject(target, 'the target', maxFileSize), undefined, timeout, cleanUps);
  const folder = freshFolder();
  cleanUps.push(() => removeFolder(folder));
  return openHere(await loadFsObject(fs, 'fs', folder, maxFileSize), undefined, timeout, cleanUps);
}

/** Starts a target, and leaves no process and no file of it behind, however `use` ends. */
export async function withTarget<T>(
  target: Target,
  options: OpenOptions,
  use: (opened: OpenTarget) => Promise<T>,
): Promise<T> {
  const cleanUps: CleanUps = [];
  try {
    return await use(await open(target, options, cleanUps));
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}
