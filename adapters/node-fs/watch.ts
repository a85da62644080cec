import { EventEmitter, on } from 'node:events';
import type { BigIntStats, Stats } from 'node:fs';
import { posix } from 'node:path';
import { clearInterval, setImmediate, setInterval } from 'node:timers';
import type { Attributes } from '../../reference/volume-api.js';
import {
  checkAborted,
  encoded,
  integer,
  MAX_INT32,
  type Options,
  toEncodingOptions,
  toOptions,
  toPath,
  toSignal,
  toSwitch,
} from './arguments.js';
import { attributesAt } from './attributes.js';
import { type Call, takeCallback } from './calling.js';
import type { ChangeListener, FsContext } from './context.js';
import { systemError } from './errors.js';
import { bigIntStatsOf, statsOf } from './stats.js';
import { run } from './steps.js';

/** Its timer keeps the process alive, as a real watcher's handle does. */
class Watcher extends EventEmitter {
  readonly #timer: NodeJS.Timeout;
  #open = true;

  constructor(options: Options, tick = () => {}, intervalMs = MAX_INT32) {
    super();
    const persistent = toSwitch(options, 'persistent', true);
    this.#timer = setInterval(tick, intervalMs);
    if (!persistent) this.#timer.unref();
  }

  ref(): this {
    this.#timer.ref();
    return this;
  }

  unref(): this {
    this.#timer.unref();
    return this;
  }

  report(...args: unknown[]): void {
    setImmediate(() => this.#open && this.emit('change', ...args));
  }

  close(): void {
    if (!this.#open) return;
    this.#open = false;
    clearInterval(this.#timer);
    process.nextTick(() => this.emit('close'));
  }
}

export function watch(fs: FsContext, pathLike: unknown, ...rest: unknown[]): Watcher {
  const path = toPath(pathLike, 'filename');
  const options = toEncodingOptions(typeof rest[0] === 'function' ? undefined : rest[0]);
  const recursive = toSwitch(options, 'recursive');
  toSwitch(options, 'persistent');
  const signal = toSignal(options);
  let watched: string;
  try {
    watched = fs.find(path).realPath;
  } catch (error) {
    throw systemError(error, 'watch', path.text);
  }
  const watcher = new Watcher(options);
  const prefix = watched === '/' ? watched : `${watched}/`;
  const listener: ChangeListener = (kind, realPath) => {
    if (realPath !== watched && !realPath.startsWith(prefix)) return;
    const name = realPath === watched ? posix.basename(watched) : realPath.slice(prefix.length);
    if (recursive || !name.includes('/')) watcher.report(kind, encoded(name, options.encoding));
  };
  const stop = () => watcher.close();
  fs.listeners.add(listener);
  signal?.addEventListener('abort', stop);
  watcher.once('close', () => {
    fs.listeners.delete(listener);
    signal?.removeEventListener('abort', stop);
  });
  for (const given of rest) if (typeof given === 'function') watcher.on('change', given as Call);
  if (signal?.aborted) stop();
  return watcher;
}

export async function* watchEvents(fs: FsContext, path: unknown, optionsLike?: unknown): AsyncGenerator<object> {
  const options = toEncodingOptions(toOptions(optionsLike));
  checkAborted(options);
  const watcher = watch(fs, path, options);
  try {
    for await (const [eventType, filename] of on(watcher, 'change', { signal: toSignal(options) })) {
      yield { eventType, filename };
    }
  } finally {
    watcher.close();
  }
}

class Poller extends Watcher {
  #stopped = false;

  stop(): void {
    if (!this.#stopped) this.once('close', () => this.emit('stop')).close();
    this.#stopped = true;
  }
}

const TIMES = { atimeMs: 0, mtimeMs: 0, ctimeMs: 0, birthtimeMs: 0 };
const NO_FILE: Attributes = { inode: 0, mode: 0, nlink: 0, uid: 0, gid: 0, size: 0, blocks: 0, ...TIMES };

function poll(fs: FsContext, pathLike: unknown, options: Options): Poller {
  const path = toPath(pathLike);
  const shape = (attributes: Attributes): Stats | BigIntStats =>
    Object.assign(
      options.bigint ? bigIntStatsOf(attributes) : statsOf(attributes),
      attributes === NO_FILE && { blksize: options.bigint ? 0n : 0 },
    );
  let before: Attributes | undefined;
  async function look() {
    let now = NO_FILE;
    try {
      now = await run(attributesAt(fs, path, 'follow'));
    } catch {
      // Node reports a file that it cannot see as all zeros.
    }
    const changed = before === undefined ? now === NO_FILE : JSON.stringify(now) !== JSON.stringify(before);
    if (changed) watcher.report(shape(now), shape(before ?? now));
    before = now;
  }
  const watcher = new Poller(options, () => void look(), integer('interval', options.interval ?? 5007, 0, MAX_INT32));
  void look();
  return watcher;
}

/** `watchFile` and `unwatchFile`, which share one poller for each path. */
export function filePollers(fs: FsContext) {
  const pollers = new Map<string, Poller>();
  const keyOf = (path: unknown) => posix.resolve(fs.cwd(), toPath(path).bytes);
  return {
    watchFile(...all: unknown[]): Watcher {
      const [[path, options], listener] = takeCallback(all);
      const watcher = pollers.get(keyOf(path)) ?? poll(fs, path, toOptions(options));
      pollers.set(keyOf(path), watcher);
      return watcher.on('change', listener);
    },
    unwatchFile(path: unknown, listener?: Call): void {
      const watcher = pollers.get(keyOf(path));
      if (listener === undefined) watcher?.removeAllListeners('change');
      else watcher?.off('change', listener);
      if (watcher?.listenerCount('change') !== 0) return;
      watcher.stop();
      pollers.delete(keyOf(path));
    },
  };
}
