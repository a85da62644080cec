import { Buffer } from 'node:buffer';
import type { Readable, Writable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import type { MaybePromise } from '../../spec/ports/common.js';
import { decodeReply, encodeBatch, type Reply, REPLY_BYTES, type Request } from './wire.js';

const LEAVE_MS = 500;

/** A running agent, wherever it runs. */
export interface AgentProcess {
  readonly input: Writable;
  readonly output: Readable;
  /** Settles when it is gone, with what the calls that it left unanswered are to fail with. */
  readonly ended: Promise<Error>;
  kill(): void;
}

/** The reply to one request, once it is there. */
export class Pending {
  private reply: Reply | undefined;
  private error: Error | undefined;
  private wake: (() => void) | undefined;

  get(): MaybePromise<Reply> {
    if (this.error !== undefined) throw this.error;
    return this.reply ?? new Promise<void>((wake) => (this.wake = wake)).then(() => this.get());
  }

  settle(outcome: Reply | Error): void {
    if (outcome instanceof Error) this.error = outcome;
    else this.reply = outcome;
    this.wake?.();
  }
}

/** The requests sent to one process, and its replies as they come. */
class Connection {
  private waiting: Pending[] = [];
  private answered = 0;
  private lost: Error | undefined;
  private partialHeader: Buffer | undefined;
  private arriving: { reply: Reply; dataBytes: number } | undefined;

  constructor(readonly process: AgentProcess) {
    process.input.on('error', () => {});
    process.output.on('error', () => {}).on('data', (chunk: Buffer) => this.receive(chunk));
    void process.ended.then((error) => {
      this.lost = error;
      for (const pending of this.waiting.splice(this.answered)) pending.settle(error);
    });
  }

  get isIdle(): boolean {
    return this.lost === undefined && this.answered === this.waiting.length;
  }

  send(requests: readonly Request[]): Pending[] {
    if (this.lost !== undefined) throw this.lost;
    const pending = requests.map(() => new Pending());
    this.waiting = [...this.waiting.slice(this.answered), ...pending];
    this.answered = 0;
    this.process.input.write(encodeBatch(requests));
    return pending;
  }

  private receive(received: Buffer): void {
    const chunk = this.partialHeader === undefined ? received : Buffer.concat([this.partialHeader, received]);
    let at = 0;
    while (this.arriving !== undefined || chunk.length - at >= REPLY_BYTES) {
      if (this.arriving === undefined) [this.arriving, at] = [decodeReply(chunk, at), at + REPLY_BYTES];
      const { arriving } = this;
      const taken = Math.min(arriving.dataBytes, chunk.length - at);
      if (taken > 0) arriving.reply.data.push(chunk.subarray(at, (at += taken)));
      if ((arriving.dataBytes -= taken) > 0) break;
      this.arriving = undefined;
      this.waiting[this.answered++]?.settle(arriving.reply);
    }
    this.partialHeader = at < chunk.length ? chunk.subarray(at) : undefined;
  }
}

/** The program that makes real system calls for the verifier. One that is stuck or gone is replaced. */
export class Agent {
  private connection: Connection | undefined;

  constructor(private readonly start: () => MaybePromise<AgentProcess>) {}

  /** It runs, and has answered all that it was asked. */
  get isIdle(): boolean {
    return this.connection?.isIdle === true;
  }

  /** Call it before each run. Returns true if it had to start one. */
  async makeReady(): Promise<boolean> {
    if (this.isIdle) return false;
    await this.close();
    this.connection = new Connection(await this.start());
    return true;
  }

  /** The requests go as one batch, and are made in order without waiting for us. */
  send(requests: readonly Request[]): Pending[] {
    return this.connection!.send(requests);
  }

  async ask(request: Request): Promise<Reply> {
    return this.send([request])[0]!.get();
  }

  /** An idle agent is waited for as it leaves, and any other is killed. */
  async close(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    if (connection?.isIdle) {
      connection.process.input.end();
      await Promise.race([connection.process.ended, setTimeout(LEAVE_MS, undefined, { ref: false })]);
    }
    connection?.process.kill();
  }
}
