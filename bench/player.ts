import { setImmediate as nextTurn } from 'node:timers/promises';
import { isPromise, type MaybePromise, SECTOR_SIZE } from '../spec/ports/common.js';
import { content, WrongData } from './content.js';
import { pathOf, type Rig } from './rigs/rig.js';
import type { Histogram } from './statistics.js';
import { Request } from './workload.js';

/**
 * Every read lands in a place of its own, and the clock stops while they are checked. Small enough to stay in the
 * processor's cache, as a program's one buffer would.
 */
const BURST_BYTES = 128 * 1024;
/** With several clients a burst is a whole batch if it can be, since they all meet at its end. */
const CONCURRENT_BURST_BYTES = 64 * 2 ** 20;
/** How many calls a client makes in a row before it lets others' I/O complete. */
const CALLS_BETWEEN_YIELDS = 16;

let landing = Buffer.alloc(BURST_BYTES);

export class Tally {
  calls = 0;
  transfers = 0;
  unalignedTransfers = 0;
  bytes = 0;
  bytesCopied = 0;
  bytesChecked = 0;
  milliseconds = 0;

  count({ offset, length }: Pick<Request, 'offset' | 'length'>): void {
    this.calls++;
    this.bytes += length;
    if (length > 0) this.transfers++;
    if (length > 0 && (offset % SECTOR_SIZE !== 0 || length % SECTOR_SIZE !== 0)) this.unalignedTransfers++;
  }
}

/** Runs requests on one rig, times them, and checks what they return. */
export class Player {
  readonly descriptors: number[] = [];
  private readonly clients: number;

  constructor(
    private readonly rig: Rig,
    clients: number,
  ) {
    this.clients = rig.synchronous ? 1 : clients;
  }

  /** With `latencies` each call is timed too, which slows the whole. */
  async play(batch: readonly Request[], tally: Tally, latencies?: Histogram): Promise<void> {
    for (let start = 0, end; start < batch.length; start = end) {
      end = this.layOut(batch, start);
      const copiedBefore = this.rig.bytesCopied?.() ?? 0;
      tally.milliseconds += this.rig.synchronous
        ? this.runAtOnce(batch, start, end, latencies)
        : await this.runClients(batch, start, end, latencies);
      tally.bytesCopied += (this.rig.bytesCopied?.() ?? 0) - copiedBefore;
      for (let index = start; index < end; index++) {
        tally.count(batch[index]!);
        tally.bytesChecked += this.check(batch[index]!, false);
      }
    }
    const write = batch.findLast(({ call, chained }) => call === 'write' && !chained);
    if (write !== undefined) tally.bytesChecked += await this.readBack(write);
  }

  private async readBack({ file, offset, length }: Request): Promise<number> {
    const read = new Request('read', file, offset, length);
    this.layOut([read], 0);
    read.result = (await this.perform(read)) as number;
    return this.check(read, true);
  }

  /** Gives each request of the next burst its place in a buffer, and returns the burst's end. */
  private layOut(batch: readonly Request[], start: number): number {
    const limit = this.clients > 1 ? CONCURRENT_BURST_BYTES : BURST_BYTES;
    let used = 0;
    let end = start;
    for (; end < batch.length; end++) {
      const request = batch[end]!;
      if (used >= limit && !request.chained) break;
      const source = content.locate(request.file, request.offset, request.length);
      request.bufferOffset = request.call === 'read' ? used : source;
      if (request.call === 'read') used += Math.ceil(request.length / 64) * 64;
    }
    if (used > landing.length) landing = Buffer.alloc(used);
    // A read that moves nothing must not pass on the bytes of an earlier one.
    landing.fill(0, 0, used);
    return end;
  }

  private runAtOnce(batch: readonly Request[], start: number, end: number, latencies?: Histogram): number {
    const began = performance.now();
    for (let index = start; index < end; index++) {
      const request = batch[index]!;
      const before = latencies === undefined ? 0 : performance.now();
      this.finish(request, this.perform(request));
      latencies?.add(performance.now() - before);
    }
    return performance.now() - began;
  }

  private async runClients(
    batch: readonly Request[],
    start: number,
    end: number,
    latencies?: Histogram,
  ): Promise<number> {
    let next = start;
    let waiting = 0;
    const client = async () => {
      for (let inARow = 0; next < end;) {
        let index = next++;
        while (next < end && batch[next]!.chained) next++;
        for (const chainEnd = next; index < chainEnd; index++) {
          const before = latencies === undefined ? 0 : performance.now();
          let result = this.perform(batch[index]!);
          if (isPromise(result)) {
            waiting++;
            result = await result;
            waiting--;
            inARow = 0;
          }
          latencies?.add(performance.now() - before);
          this.finish(batch[index]!, result);
          if (waiting > 0 && ++inARow % CALLS_BETWEEN_YIELDS === 0) await nextTurn();
        }
      }
    };
    const began = performance.now();
    const outcomes = await Promise.allSettled(Array.from({ length: this.clients }, client));
    const milliseconds = performance.now() - began;
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    return milliseconds;
  }

  private perform({ call, file, offset, length, bufferOffset }: Request): MaybePromise<unknown> {
    const { calls, root } = this.rig;
    switch (call) {
      case 'read':
        return calls.read(this.descriptors[file]!, landing, bufferOffset, length, offset);
      case 'write':
        return calls.write(this.descriptors[file]!, content.written, bufferOffset, length, offset);
      case 'sync':
        return calls.fsync(this.descriptors[file]!);
      case 'create':
        return calls.open(pathOf(root, file), 'wx');
      case 'open':
        return calls.open(pathOf(root, file), 'r+');
      case 'close':
        return calls.close(this.descriptors[file]!);
      case 'delete':
        return calls.unlink(pathOf(root, file));
      case 'stat':
        return calls.stat(pathOf(root, file));
    }
  }

  private finish(request: Request, result: unknown): void {
    if (request.call === 'read' || request.call === 'write') request.result = result as number;
    else if (request.call === 'open' || request.call === 'create') this.descriptors[request.file] = result as number;
  }

  /** Returns how many bytes it compared. */
  private check(request: Request, mustBeWritten: boolean): number {
    const { call, offset, length, result } = request;
    let fault;
    if (result !== length) fault = `it returned ${result}`;
    else if (call === 'read') fault = content.faultIn(request, landing, mustBeWritten);
    if (fault === undefined) return call === 'read' ? length : 0;
    throw new WrongData(`${this.rig.contender}: a ${call} of ${length} bytes at ${offset} went wrong: ${fault}`);
  }
}
