import { connect, type Socket } from 'node:net';
import { ErrnoError, errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';
import { negotiate } from './handshake.js';
import { Inbox } from './inbox.js';
import { Outbox } from './outbox.js';
import {
  COMMAND,
  type Command,
  ERRNO_NAMES,
  ESHUTDOWN,
  EXPORT_FLAG,
  type ExportInfo,
  MAGIC,
  REPLY_BYTES,
  REQUEST_BYTES,
} from './protocol.js';
import { parseNbdUri } from './uri.js';

/** No request on this connection will be answered any more. */
export class ConnectionLost extends ErrnoError {
  constructor(
    readonly reason: string,
    /** The server sent what the protocol forbids, as opposed to going away. */
    readonly brokeProtocol = false,
  ) {
    super('EIO', reason);
  }
}

export interface Request {
  readonly command: Command;
  readonly position: number;
  readonly length: number;
  readonly flags?: number;
  /** The source of a write, or the target of a read. It is in use until the request settles. */
  readonly bytes?: Uint8Array;
}

interface Pending {
  readonly request: Request;
  resolve(): void;
  reject(error: Error): void;
}

const describe = ({ command, position, length }: Request): string =>
  command === 'flush' ? 'a flush' : `a ${command} of ${length} bytes at ${position}`;

const CONNECT_PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such socket',
  ECONNREFUSED: 'no server is listening there',
};

/** One connection to one export. Any number of requests may be in flight, and replies may come in any order. */
export class NbdConnection {
  lost: ConnectionLost | undefined;
  /** Called whenever bytes of a request or a reply have moved. */
  onProgress: (() => void) | undefined;
  private readonly pending = new Map<number, Pending>();
  private nextCookie = 1;
  private readonly outbox: Outbox;
  private goodbye: Promise<void> | undefined;
  private readonly watchdog: NodeJS.Timeout;

  private constructor(
    readonly uri: string,
    readonly info: ExportInfo,
    private readonly socket: Socket,
    private readonly inbox: Inbox,
    timeoutMs: number,
  ) {
    this.watchdog = setTimeout(() => this.afterSilence(timeoutMs), timeoutMs).unref();
    const progressed = () => {
      if (this.socket.destroyed) return;
      this.watchdog.refresh();
      this.onProgress?.();
    };
    this.outbox = new Outbox(socket.on('data', progressed), progressed);
    socket.unref();
    this.receive().catch((error) => this.drop(messageOf(error)));
  }

  /** Sends no request. `timeoutMs` bounds the negotiation, and `silenceMs` any silence while a request waits. */
  static async open(uri: string, timeoutMs: number, silenceMs = timeoutMs): Promise<NbdConnection> {
    const { endpoint, exportName } = parseNbdUri(uri);
    const socket = connect({ ...endpoint, noDelay: true });
    const inbox = new Inbox(socket);
    const silent = `no answer within ${timeoutMs / 1000} s (is the server busy with another client?)`;
    const timer = setTimeout(() => socket.destroy(new Error(silent)), timeoutMs);
    try {
      return new NbdConnection(uri, await negotiate(socket, inbox, exportName), socket, inbox, silenceMs);
    } catch (error) {
      socket.destroy();
      const problem = CONNECT_PROBLEMS[errnoOf(error) ?? ''] ?? messageOf(error);
      throw new UsageError(`cannot open the NBD export ${uri}: ${problem}`);
    } finally {
      clearTimeout(timer);
    }
  }

  get idle(): boolean {
    return this.pending.size === 0;
  }

  has(flag: keyof typeof EXPORT_FLAG): boolean {
    return (this.info.flags & EXPORT_FLAG[flag]) !== 0;
  }

  send(request: Request): Promise<void> {
    if (this.lost) return Promise.reject(this.lost);
    return new Promise((resolve, reject) => {
      if (this.idle) {
        this.socket.ref();
        this.watchdog.refresh();
      }
      this.pending.set(this.transmit(request), { request, resolve, reject });
    });
  }

  /** Says goodbye if it can, and fails whatever is still in flight. */
  async close(): Promise<void> {
    if (!this.socket.destroyed) {
      const goodbye = this.disconnect();
      // A server that has left requests unanswered may never take it.
      if (this.idle) await goodbye;
    }
    this.drop('it has been closed');
  }

  private disconnect(): Promise<void> {
    if (this.goodbye === undefined) {
      this.socket.ref();
      this.watchdog.refresh();
      this.transmit({ command: 'disconnect', position: 0, length: 0 });
      this.goodbye = this.outbox.end();
    }
    return this.goodbye;
  }

  private transmit({ command, position, length, flags = 0, bytes }: Request): number {
    const cookie = this.nextCookie++;
    const header = Buffer.allocUnsafe(REQUEST_BYTES);
    header.writeUInt32BE(MAGIC.request, 0);
    header.writeUInt16BE(flags, 4);
    header.writeUInt16BE(COMMAND[command], 6);
    header.writeBigUInt64BE(BigInt(cookie), 8);
    header.writeBigUInt64BE(BigInt(position), 16);
    header.writeUInt32BE(length, 24);
    this.outbox.send(header, command === 'write' ? bytes : undefined);
    return cookie;
  }

  private async receive(): Promise<void> {
    const header = Buffer.alloc(REPLY_BYTES);
    for (;;) {
      await this.inbox.fill(header);
      if (header.readUInt32BE(0) !== MAGIC.simpleReply) return this.drop('a reply has the wrong magic number', true);
      const error = header.readUInt32BE(4);
      const cookie = Number(header.readBigUInt64BE(8));
      const pending = this.pending.get(cookie);
      if (pending === undefined) return this.drop('a reply answers no request in flight', true);
      const { request } = pending;
      if (error === 0 && request.command === 'read') await this.inbox.fill(request.bytes!);
      if (this.socket.destroyed && !this.pending.has(cookie)) return;
      this.pending.delete(cookie);
      if (this.idle) this.socket.unref();
      if (error === 0) pending.resolve();
      else if (error === ESHUTDOWN) pending.reject(this.lose('the server is shutting down', request));
      // The protocol has a client take an unknown number for EINVAL.
      else pending.reject(new ErrnoError(ERRNO_NAMES[error] ?? 'EINVAL', `${this.uri} refused ${describe(request)}`));
      // After ESHUTDOWN a client must say goodbye, and should first wait for the replies that are due.
      if (this.lost && this.idle) return this.close();
    }
  }

  /** If this process was the one that stood still, the reply is waiting to be read: look once more first. */
  private afterSilence(timeoutMs: number): void {
    const { bytesRead } = this.socket;
    setImmediate(() => {
      const waits = !this.idle || this.goodbye !== undefined;
      if (waits && this.socket.bytesRead === bytesRead)
        this.drop(`the server has been silent for ${timeoutMs / 1000} s`);
    });
  }

  /** No new request is sent from now on. */
  private lose(cause: string, request: Request | undefined, brokeProtocol = false): ConnectionLost {
    const during = request === undefined ? '' : `, during ${describe(request)}`;
    return (this.lost ??= new ConnectionLost(
      `the connection to ${this.uri} is lost: ${cause}${during}`,
      brokeProtocol,
    ));
  }

  private drop(cause: string, brokeProtocol = false): void {
    const [first] = this.pending.values();
    const lost = this.lose(cause, first?.request, brokeProtocol);
    clearTimeout(this.watchdog);
    this.socket.destroy();
    for (const pending of this.pending.values()) pending.reject(lost);
    this.pending.clear();
  }
}
