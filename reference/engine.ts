import { andThen, isPromise, type MaybePromise, type Release, type UserIter } from '../spec/ports/common.js';
import { ErrnoError, UsageError } from '../spec/ports/errors.js';
import type { Whence } from '../spec/ports/files.js';
import { type Mode, MODES } from '../spec/ports/stack.js';
import { BufferedRead, BufferedWrite } from './io/buffered.js';
import type { DataFile, Locks } from './io/data-file.js';
import { type Descriptor, DescriptorTable } from './io/descriptors.js';
import { DirectRead, DirectWrite } from './io/direct.js';
import type { Disk } from './io/disk.js';
import { buildLayers, type Geometry, type Layers } from './io/layers.js';
import { ByteMover, SectorMover } from './io/movers.js';
import { trimShortWrite } from './io/space.js';
import { type Path, pump, Transfer } from './io/transfer.js';
import { lastly, type Pending, run, type Task, wait } from './task.js';
import type { Counters, DescriptorCalls } from './volume-api.js';

export interface EngineParts extends Geometry {
  readonly disk: Disk;
  readonly locks: Locks;
  readonly mode: Mode;
  readonly maxFileSize: number;
  readonly synchronous: boolean;
}

/** How each direction goes in one mode. A call samples it once, so a switch never affects a call in flight. */
interface Route {
  readonly read: Path;
  readonly write: Path;
}

function routesOver(layers: Layers): Record<Mode, Route> {
  const bytes = new ByteMover(layers.disk);
  const sectors = new SectorMover(layers.disk);
  const buffered = { read: new BufferedRead(layers), write: new BufferedWrite(layers) };
  const bdio = { read: new DirectRead(layers, bytes), write: new DirectWrite(layers, bytes) };
  const direct = { read: new DirectRead(layers, sectors), write: new DirectWrite(layers, sectors) };
  return { buffered, direct, bdio, bdr: { read: bdio.read, write: buffered.write } };
}

export function checkMode(mode: Mode, disk: Disk): void {
  if (!MODES.includes(mode)) throw new UsageError(`there is no mode ${mode}: use one of ${MODES.join(', ')}`);
  if (mode === 'bdio' && !disk.hasByteWrites) {
    throw new UsageError('mode bdio needs a device with bdWrite, and this one has none: use mode bdr');
  }
}

export function checkOffset(offset: number): void {
  if (!(offset >= 0 && Number.isInteger(offset))) throw new ErrnoError('EINVAL', `${offset} is not an offset`);
}

function refusal(file: DataFile, path: Path, start: number, byteCount: number): ErrnoError | undefined {
  if (file.gone) return new ErrnoError('EBADF');
  const { alignment } = path;
  if (alignment === 1 || (start % alignment === 0 && byteCount % alignment === 0)) return undefined;
  return new ErrnoError('EINVAL', `direct I/O needs an offset and a length that are multiples of ${alignment}`);
}

/** The calls on open descriptors, under the Strict protocol. Subclasses say where files come from. */
export class Engine<File extends DataFile = DataFile> implements DescriptorCalls {
  readonly synchronous: boolean;
  mode!: Mode;
  protected readonly layers: Layers;
  protected readonly descriptors: DescriptorTable<File>;
  protected readonly maxFileSize: number;
  /** The error of a write at `maxFileSize`. */
  protected readonly limitError: string = 'EFBIG';
  protected unmounted = false;
  private readonly totals: Counters;
  private readonly routes: Record<Mode, Route>;
  private route!: Route;
  /** For descriptors with O_DIRECT. */
  private directRoute!: Route;

  constructor(parts: EngineParts) {
    this.synchronous = parts.synchronous;
    this.maxFileSize = parts.maxFileSize;
    this.layers = buildLayers(parts.disk, parts);
    this.totals = parts.disk.counters;
    this.descriptors = new DescriptorTable(parts.locks);
    this.routes = routesOver(this.layers);
    this.setMode(parts.mode);
  }

  setMode(mode: Mode): void {
    checkMode(mode, this.layers.disk);
    this.mode = mode;
    this.route = this.routes[mode];
    this.directRoute = this.routes[mode === 'buffered' ? 'direct' : mode];
  }

  counters(): Counters {
    return { ...this.totals };
  }

  read(fd: number, iter: UserIter, position: number | null): MaybePromise<number> {
    if (position !== null) checkOffset(position);
    const descriptor = this.descriptors.get(fd);
    if (!descriptor.readable) throw new ErrnoError('EBADF');
    if (descriptor.file.isDirectory) throw new ErrnoError('EISDIR');
    if (iter.count === 0) return 0;
    const path = (descriptor.direct ? this.directRoute : this.route).read;
    return position === null ? this.readOn(descriptor, iter, path) : this.readAt(descriptor, iter, position, path);
  }

  write(fd: number, iter: UserIter, position: number | null): MaybePromise<number> {
    if (position !== null) checkOffset(position);
    const descriptor = this.descriptors.get(fd);
    if (!descriptor.writable) throw new ErrnoError('EBADF');
    if (iter.count === 0) return 0;
    const path = (descriptor.direct ? this.directRoute : this.route).write;
    const lock = descriptor.file.lock.exclusive();
    if (!isPromise(lock)) return this.writeLocked(descriptor, iter, position, path, lock);
    return lock.then((release) => this.writeLocked(descriptor, iter, position, path, release));
  }

  lseek(fd: number, offset: number, whence: Whence): MaybePromise<number> {
    const descriptor = this.descriptors.get(fd);
    const { file } = descriptor;
    return andThen(file.lock.exclusive(), (release) => {
      const position = offset + { set: 0, current: descriptor.position, end: file.size }[whence];
      release();
      checkOffset(position);
      if (position > this.maxFileSize) throw new ErrnoError('EINVAL', `${position} is past the largest file`);
      return (descriptor.position = position);
    });
  }

  fsync(fd: number, dataOnly = false): MaybePromise<void> {
    return run(this.syncFile(this.descriptors.get(fd), dataOnly));
  }

  close(fd: number): MaybePromise<void> {
    this.descriptors.remove(fd);
  }

  sync(): MaybePromise<void> {
    return run(this.syncAll());
  }

  dropCaches(): MaybePromise<void> {
    const { cache, writeback } = this.layers;
    return andThen(run(writeback.write(cache.unwritten())), () => {
      for (const page of cache.clean.first()) cache.evict(page);
    });
  }

  unmount(): MaybePromise<void> {
    if (this.unmounted) return undefined;
    this.unmounted = true;
    return run(this.shutDown());
  }

  /** Makes durable what has reached the device, with whatever is needed to find it again. */
  protected commit(_dataOnly: boolean): Pending {
    return this.layers.disk.flush();
  }

  private readOn(descriptor: Descriptor, iter: UserIter, path: Path): MaybePromise<number> {
    return andThen(descriptor.positionLock.exclusive(), (release) =>
      lastly(() => this.readAt(descriptor, iter, null, path), release),
    );
  }

  private readAt(descriptor: Descriptor, iter: UserIter, position: number | null, path: Path): MaybePromise<number> {
    const lock = descriptor.file.lock.shared();
    if (!isPromise(lock)) return this.readLocked(descriptor, iter, position, path, lock);
    return lock.then((release) => this.readLocked(descriptor, iter, position, path, release));
  }

  private readLocked(descriptor: Descriptor, iter: UserIter, position: number | null, path: Path, release: Release) {
    const { file } = descriptor;
    const start = position ?? descriptor.position;
    const refused = refusal(file, path, start, iter.count);
    if (refused !== undefined) {
      release();
      throw refused;
    }
    const io = new Transfer(file, iter, start, Math.max(0, Math.min(iter.count, file.size - start)));
    const pending = pump(path, io);
    if (pending === undefined) return this.endRead(descriptor, io, position, release);
    return pending.then(() => this.endRead(descriptor, io, position, release));
  }

  private endRead(descriptor: Descriptor, io: Transfer, position: number | null, release: Release): number {
    release();
    const count = io.count();
    if (position === null) descriptor.position = io.offset;
    this.totals.bytesRead += count;
    return count;
  }

  private writeLocked(descriptor: Descriptor, iter: UserIter, position: number | null, path: Path, release: Release) {
    const { file } = descriptor;
    const start = descriptor.append ? file.size : (position ?? descriptor.position);
    const room = this.maxFileSize - start;
    const refused = room <= 0 ? new ErrnoError(this.limitError) : refusal(file, path, start, iter.count);
    if (refused !== undefined) {
      release();
      throw refused;
    }
    const io = new Transfer(file, iter, start, Math.min(iter.count, room));
    const pending = path.bypassesCache ? pumpWithoutFills(path, io) : pump(path, io);
    if (pending === undefined) return this.endWrite(descriptor, io, position, release);
    return pending.then(() => this.endWrite(descriptor, io, position, release));
  }

  private endWrite(descriptor: Descriptor, io: Transfer, position: number | null, release: Release) {
    if (io.offset > io.start) io.file.modified();
    if (descriptor.sync || io.offset - io.start < io.byteCount) {
      return run(this.endWriteSlowly(descriptor, io, position, release));
    }
    release();
    return this.wrote(descriptor, io, position);
  }

  private *endWriteSlowly(descriptor: Descriptor, io: Transfer, position: number | null, release: Release) {
    const syncs = descriptor.sync && io.offset > io.start;
    try {
      if (io.offset - io.start < io.byteCount) yield* trimShortWrite(this.layers, io);
      // The position moves only if the sync succeeds, so a write that uses it keeps the lock until then.
      if (syncs && position === null) yield* this.syncFile(descriptor, false);
    } finally {
      release();
    }
    if (syncs && position !== null) yield* this.syncFile(descriptor, false);
    return this.wrote(descriptor, io, position);
  }

  private wrote(descriptor: Descriptor, io: Transfer, position: number | null): number {
    const count = io.count();
    if (position === null) descriptor.position = io.offset;
    this.totals.bytesWritten += count;
    return count;
  }

  private *syncFile(descriptor: Descriptor, dataOnly: boolean): Task {
    const { file } = descriptor;
    try {
      yield* this.layers.writeback.write(this.layers.cache.unwritten(file));
      yield* wait(this.commit(dataOnly));
      if (file.lostWrite !== descriptor.heardOf) throw file.lostWrite!.error;
    } finally {
      descriptor.heardOf = file.lostWrite;
    }
  }

  private *syncAll(): Task {
    try {
      yield* this.layers.writeback.write(this.layers.cache.unwritten());
    } finally {
      // One page that cannot be written must not cost the others their durability.
      yield* wait(this.commit(false));
    }
  }

  private *shutDown(): Task {
    try {
      for (const file of this.descriptors.removeAll()) {
        // Calls in flight finish first.
        const release = yield* wait(file.lock.exclusive());
        file.gone = true;
        release();
      }
      yield* this.syncAll();
    } finally {
      yield* wait(this.layers.disk.device.close?.());
    }
  }
}

/** The repair of the paper's protocol: no page can be filled between the invalidation and the device write. */
function pumpWithoutFills(path: Path, io: Transfer): Pending {
  const lock = io.file.fillLock.exclusive();
  return isPromise(lock) ? lock.then((release) => pumpAndRelease(path, io, release)) : pumpAndRelease(path, io, lock);
}

function pumpAndRelease(path: Path, io: Transfer, release: Release): Pending {
  const pending = pump(path, io);
  if (pending === undefined) release();
  return pending?.then(release);
}
