import { read, readSync, writeSync } from 'node:fs';
import { constants } from 'node:os';
import { ROOT_INODE, type Volume } from '../../reference/volume-api.js';
import { isPromise } from '../../spec/ports/common.js';
import { ErrnoError, errnoOf, messageOf } from '../../spec/ports/errors.js';
import { readableWithin } from '../libc.js';
import { controlHandlers, isControlRequest } from './control-files.js';
import { Exchange } from './exchange.js';
import { fileHandlers } from './file-handlers.js';
import { done, type Handler, type Handlers, type Served } from './handlers.js';
import { MappedFiles } from './mapped-files.js';
import { nameHandlers } from './name-handlers.js';
import { Nodes } from './nodes.js';
import * as protocol from './protocol.js';
import { isSyncCommand } from './sync-command.js';

const { OP, INIT } = protocol;
const ERRNO: Readonly<Record<string, number | undefined>> = constants.errno;
const UNANSWERED: ReadonlySet<number> = new Set([OP.forget, OP.batchForget, OP.interrupt]);
const MAX_SPARE_EXCHANGES = 32;
/** How long a device's replies and timers may be kept waiting for the sake of the next request. */
const MAX_BLOCKING_MS = 2;

export interface ServerEvents {
  /** The kernel has greeted us, so programs can use the mount. */
  ready(): void;
  warn(message: string): void;
  /** Asked after each request. */
  shouldStop(): boolean;
}

function greet(exchange: Exchange): number {
  if (exchange.u32(0) !== protocol.MAJOR_VERSION || exchange.u32(4) < protocol.OLDEST_MINOR_VERSION) {
    throw new ErrnoError('EPROTO');
  }
  const flags = exchange.u32(12) & Object.values(INIT).reduce((all, flag) => all | flag);
  const length = exchange.blank(64);
  exchange.put32(0, protocol.MAJOR_VERSION);
  exchange.put32(4, protocol.MINOR_VERSION);
  exchange.put32(8, exchange.u32(8));
  exchange.put32(12, flags);
  exchange.put32(20, protocol.MAX_TRANSFER_BYTES);
  exchange.put32(28, protocol.MAX_TRANSFER_BYTES / 4096);
  if (flags & INIT.extended) exchange.put32(32, exchange.u32(16) & protocol.INIT_DIRECT_IO_ALLOW_MMAP);
  return length;
}

function byOpcode(handlers: Handlers): (Handler | undefined)[] {
  const table: (Handler | undefined)[] = [];
  for (const [name, handler] of Object.entries(handlers)) table[OP[name as keyof typeof OP]] = handler;
  return table;
}

/** Answers the kernel's requests on one `/dev/fuse` descriptor. */
export class FuseServer {
  private readonly nodes: Nodes;
  private readonly mapped: MappedFiles;
  private readonly volumeTable: (Handler | undefined)[];
  private readonly controlTable: (Handler | undefined)[];
  private readonly spare: Exchange[] = [];
  private readonly pending = new Set<PromiseLike<void>>();
  private readonly onEnd = new Set<() => void>();
  private readonly warned = new Set<string>();
  private readonly requestIsNear: () => boolean;
  private lastTurnMs = 0;
  private stopped = false;
  private finished = false;
  private wake = () => {};

  constructor(
    private readonly fd: number,
    folder: string,
    private readonly volume: Volume,
    private readonly events: ServerEvents,
  ) {
    this.requestIsNear = readableWithin(fd, MAX_BLOCKING_MS);
    const warn = (message: string) => events.warn(message);
    const nodes = (this.nodes = new Nodes(volume));
    const mapped = (this.mapped = new MappedFiles(folder, volume, warn));
    const beforeOpen = (exchange: Exchange) =>
      isSyncCommand(exchange.u32(0), exchange.pid) ? this.syncForRequest() : undefined;
    const served: Served = { volume, nodes, mapped, warn, beforeOpen };
    this.volumeTable = byOpcode({
      ...fileHandlers(served),
      ...nameHandlers(served),
      ...nodes.handlers,
      init: greet,
      syncfs: () => done(this.syncForRequest()),
    });
    this.controlTable = byOpcode(controlHandlers(served));
  }

  /** Why stores through a mapping were lost, if any were. */
  get loss(): string | undefined {
    return this.mapped.loss;
  }

  /** Makes everything durable, stores through mappings included. */
  async sync(): Promise<void> {
    try {
      await this.mapped.fetchStores();
    } finally {
      // After `run`, the volume's owner syncs and closes it.
      if (!this.finished) await this.track(Promise.resolve(this.volume.sync()));
    }
  }

  /** Serves until the file system is unmounted or is told to stop, and finishes the requests it has begun. */
  async run(): Promise<void> {
    while (!this.stopped && !this.events.shouldStop()) {
      const exchange = this.spare.pop() ?? new Exchange();
      try {
        if (this.mayBlock()) readSync(this.fd, exchange.request);
        else await this.receive(exchange);
      } catch (error) {
        const code = errnoOf(error);
        if (code === 'ENODEV' || code === 'ECONNABORTED') break;
        // The caller gave up on the request while we were fetching it.
        if (code === 'ENOENT' || code === 'EINTR' || code === 'EAGAIN') continue;
        throw error;
      }
      if (!this.stopped) this.dispatch(exchange);
    }
    for (const giveUp of this.onEnd) giveUp();
    while (this.pending.size > 0) await Promise.allSettled(this.pending);
    this.finished = true;
    await this.nodes.forgetAll();
  }

  /** Fetches what programs have stored through mappings, and ends `run` without waiting for another request. */
  async stop(): Promise<void> {
    await this.mapped.close();
    if (this.finished) return;
    this.stopped = true;
    this.wake();
    // Some kernels refuse this for a directory.
    [ROOT_INODE, ...this.mapped.openInodes].some((inode) => this.provokeRequest(inode));
  }

  /**
   * A read that waits for a request keeps the process from exiting, and after `umount -l` no path leads to the mount.
   * So we ask for none of an inode's cached bytes, which the kernel sends as a request.
   */
  private provokeRequest(inode: number): boolean {
    const notice = Buffer.alloc(protocol.REPLY_HEADER_BYTES + 32);
    notice.writeUInt32LE(notice.length, 0);
    notice.writeUInt32LE(protocol.NOTIFY_RETRIEVE, 4);
    notice.writeBigUInt64LE(BigInt(inode), protocol.REPLY_HEADER_BYTES + 8);
    try {
      return writeSync(this.fd, notice) > 0;
    } catch {
      return false;
    }
  }

  /** Gives up when serving ends, since the child that fetches mapped pages is then no longer answered. */
  private syncForRequest(): Promise<void> {
    return new Promise((resolve, reject) => {
      const giveUp = () => reject(new ErrnoError('ENOTCONN'));
      this.onEnd.add(giveUp);
      void this.sync()
        .then(resolve, reject)
        .finally(() => this.onEnd.delete(giveUp));
    });
  }

  /** A blocking read saves two thread switches a request, but stops the event loop, which a device may need. */
  private mayBlock(): boolean {
    if (this.pending.size > 0) return false;
    return this.volume.synchronous || (performance.now() < this.lastTurnMs + MAX_BLOCKING_MS && this.requestIsNear());
  }

  private receive({ request }: Exchange): Promise<void> {
    return new Promise((resolve, reject) => {
      this.wake = resolve;
      read(this.fd, request, 0, request.length, null, (error) => {
        this.lastTurnMs = performance.now();
        if (error) reject(error);
        else resolve();
      });
    });
  }

  private dispatch(exchange: Exchange): void {
    const { opcode } = exchange;
    const handler = (isControlRequest(exchange) ? this.controlTable : this.volumeTable)[opcode];
    // After ENOSYS the kernel does without: it keeps locks itself, and copies by read and write.
    if (handler === undefined) return this.send(exchange, opcode === OP.ioctl ? ERRNO.ENOTTY! : ERRNO.ENOSYS!, 0);
    let length;
    try {
      length = handler(exchange);
    } catch (error) {
      return this.fail(exchange, error);
    }
    if (isPromise(length)) {
      const answered = length.then(
        (known) => this.send(exchange, 0, known),
        (error: unknown) => this.fail(exchange, error),
      );
      void this.track(Promise.resolve(answered));
    } else this.send(exchange, 0, length);
    if (opcode === OP.init) this.events.ready();
  }

  private track(work: Promise<void>): Promise<void> {
    this.pending.add(work);
    return work.finally(() => this.pending.delete(work));
  }

  private fail(exchange: Exchange, error: unknown): void {
    const errno = ERRNO[errnoOf(error) ?? 'EIO'] ?? ERRNO.EIO!;
    // The program sees only the number, so the cause is told here, but not for ever.
    const message = messageOf(error);
    if (errno === ERRNO.EIO && !this.warned.has(message) && this.warned.size < 100) {
      this.warned.add(message);
      this.events.warn(message);
    }
    this.send(exchange, errno, 0);
  }

  private send(exchange: Exchange, errno: number, length: number): void {
    try {
      if (!UNANSWERED.has(exchange.opcode)) writeSync(this.fd, exchange.reply, 0, exchange.seal(errno, length));
    } catch (error) {
      // ENOENT: the request was cancelled, or the file system is gone.
      if (errnoOf(error) !== 'ENOENT') this.events.warn(`the kernel refused a reply: ${messageOf(error)}`);
    }
    if (this.spare.length < MAX_SPARE_EXCHANGES) this.spare.push(exchange);
  }
}
