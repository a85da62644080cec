import { constants } from 'node:os';
import { isPromise, type MaybePromise, type Release } from '../../spec/ports/common.js';
import { errnoOf, PortViolation, TargetUnavailable } from '../../spec/ports/errors.js';
import type { HostedEnv } from '../../spec/ports/hosted.js';
import { diagnose, stackSuffix } from './diagnose.js';
import type { HostProcess } from './host-process.js';
import type { SourceLines } from './source-lines.js';
import { type HostCall, type HostEvent, isPosted, MAX_TASKS } from './wire.js';

/** Bounds the memory of a batch. */
const BATCH_BYTES = 4 * 2 ** 20;
/** A hang is called a little before the verifier would, since only here is the driver's line known. */
const SHARE_OF_TIMEOUT = 0.85;
/** A call that has passed fewer points may only be waiting for the one that hangs. */
const RESTLESS_POINTS = 200;

type Answer = readonly [value: number, data?: Uint8Array];
type Held = Map<number, Release>;

/** The life of one device in a host: runs its calls, and plays their locks, pauses and SSD requests on `env`. */
export class Instance {
  /** Once set, the host is gone or serves a later instance. */
  ended: Error | undefined;
  private readonly busyTasks = new Set<number>();
  private readonly lockNames = new Map<number, string>();
  private plan: readonly HostCall[] = [];
  private sent = 0;
  private taken = 0;

  constructor(
    private readonly host: HostProcess,
    private readonly env: HostedEnv,
    private readonly lines: SourceLines,
    private readonly timeoutMs: number,
  ) {
    host.reset(SHARE_OF_TIMEOUT * timeoutMs);
  }

  /** Nothing is in flight, and nothing that was announced is still to come before `destroy`. */
  get atRest(): boolean {
    return this.ended === undefined && this.busyTasks.size === 0 && this.taken >= this.plan.length - 1;
  }

  /** These calls come next, one at a time. */
  expect(calls: readonly HostCall[]): void {
    this.plan = calls;
    this.sent = this.taken = 0;
  }

  /** `describe` is asked only for a call that was not announced. `finish` gets the event of its return. */
  perform<T>(describe: () => HostCall, finish: (returned: HostEvent) => T, alone = false): MaybePromise<T> {
    if (this.ended) throw this.ended;
    let task = 0;
    if (this.taken < this.plan.length) {
      if (this.taken++ === this.sent) this.sendBatch();
    } else {
      while (this.busyTasks.has(task)) task++;
      if (task >= MAX_TASKS) throw new TargetUnavailable(`a C driver takes at most ${MAX_TASKS} calls at once`);
      this.host.start(task, [describe()], alone || this.env.isUndisturbed?.() === true);
    }
    const event = this.next();
    return event.type === 'return' ? finish(event) : this.follow(task, event, finish);
  }

  private sendBatch(): void {
    const first = this.sent;
    for (let bytes = 0; this.sent < this.plan.length && bytes < BATCH_BYTES;) {
      const call = this.plan[this.sent++]!;
      if ('data' in call) bytes += call.length;
    }
    this.host.start(0, this.plan.slice(first, this.sent), true);
  }

  private next(): HostEvent {
    const event = this.host.next();
    if (event.type === 'fatal') throw (this.ended = diagnose(event, this.lines));
    return event;
  }

  private async follow<T>(task: number, first: HostEvent, finish: (returned: HostEvent) => T): Promise<T> {
    const held: Held = new Map();
    const deadline = performance.now() + SHARE_OF_TIMEOUT * this.timeoutMs;
    this.busyTasks.add(task);
    try {
      let event = first;
      for (let points = 0; event.type !== 'return'; points++) {
        if (points > RESTLESS_POINTS && performance.now() > deadline) {
          this.host.stop();
          const where = stackSuffix([event.site], this.lines);
          throw (this.ended = new PortViolation('PORT-NO-HANG', `it does not return: it was still running${where}`));
        }
        const answer = await this.answer(event, held);
        if (this.ended) throw this.ended;
        if (!isPosted(event)) this.host.resume(task, ...answer);
        event = this.next();
      }
      return finish(event);
    } finally {
      this.busyTasks.delete(task);
      // After a crash, so that the calls that wait can end too.
      for (const release of held.values()) release();
    }
  }

  private async answer({ type, value, extra, site, body }: HostEvent, held: Held): Promise<Answer> {
    const { env } = this;
    const pause = (what: string) => env.pause(`${what} at ${this.lines.placeOf(site)}`);
    switch (type) {
      case 'allocate':
        await pause('allocates');
        return [Number(env.mayAllocate())];
      case 'lock': {
        const granted = env.lock(this.lockName(value, body))[extra ? 'shared' : 'exclusive']();
        held.set(value, isPromise(granted) ? await granted : granted);
        return [0];
      }
      case 'unlock':
        held.get(value)!();
        held.delete(value);
        await pause(`has released ${this.lockName(value, body)}`);
        return [0];
      case 'ssdRead': {
        const data = new Uint8Array(extra);
        return [await resultOf(env.ssd.readBlocks(data, value)), data];
      }
      case 'ssdWrite':
        return [await resultOf(env.ssd.writeBlocks(new Uint8Array(body), value))];
      case 'ssdFlush':
        return [await resultOf(env.ssd.flush())];
      default:
        await pause(body.toString());
        return [0];
    }
  }

  /** The expression by which the driver first named it, numbered if other locks go by the same. */
  private lockName(id: number, expression: Buffer): string {
    let name = this.lockNames.get(id);
    if (name === undefined) {
      name = expression.toString();
      if ([...this.lockNames.values()].includes(name)) name += ` #${id}`;
      this.lockNames.set(id, name);
    }
    return name;
  }
}

async function resultOf(request: Promise<void>): Promise<number> {
  try {
    await request;
    return 0;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return -constants.errno.EIO;
  }
}
