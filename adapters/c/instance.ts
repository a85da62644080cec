import { constants } from 'node:os';
import type { MaybePromise } from '../../spec/ports/common.js';
import { errnoOf, PortViolation, TargetUnavailable } from '../../spec/ports/errors.js';
import type { HostedEnv } from '../../spec/ports/hosted.js';
import { diagnose, stackSuffix } from './diagnose.js';
import type { HostProcess } from './host-process.js';
import { type Race, raceOf, type RaceWords } from './races.js';
import type { SourceLines } from './source-lines.js';
import { type HostCall, type HostEvent, isPosted, MAX_CALLS, numbersIn } from './wire.js';

/** Bounds the memory of a batch. */
const BATCH_BYTES = 4 * 2 ** 20;
/** A hang is called a little before the verifier would, since only here is the driver's line known. */
export const SHARE_OF_TIMEOUT = 0.85;
/** A call that has passed fewer points may only be waiting for the one that hangs. */
const RESTLESS_POINTS = 200;

type Answer = readonly [value: number, data?: Uint8Array];

/** A running host, and what puts its events into words. */
export interface Stage {
  readonly host: HostProcess;
  readonly lines: SourceLines;
  readonly words: RaceWords;
  onDataRace(race: Race): void;
}

/** The life of one device in a host: runs its calls, and plays their pauses and SSD requests on `env`. */
export class Instance {
  /** Once set, the host is gone or serves a later instance. */
  ended: Error | undefined;
  /** The fault of a task in the background, until a call has been blamed for it. */
  unreported: Error | undefined;
  readonly races: Race[] = [];
  private readonly calls = new Set<number>();
  private readonly background = new Set<number>();
  private readonly blocked = new Set<number>();
  private readonly lockNames = new Map<number, string>();
  private plan: readonly HostCall[] = [];
  private sent = 0;
  private taken = 0;

  constructor(
    private readonly stage: Stage,
    private readonly env: HostedEnv,
    private readonly timeoutMs: number,
  ) {
    stage.host.reset(SHARE_OF_TIMEOUT * timeoutMs);
  }

  /** Nothing is in flight, and nothing that was announced is still to come before `destroy`. */
  get atRest(): boolean {
    return this.ended === undefined && this.calls.size === 0 && this.taken >= this.plan.length - 1;
  }

  /** These calls come next, one at a time. */
  expect(calls: readonly HostCall[]): void {
    this.plan = calls;
    this.sent = this.taken = 0;
  }

  /** `describe` is asked only for a call that was not announced. `finish` gets the event of its return. */
  perform<T>(describe: () => HostCall, finish: (returned: HostEvent) => T, meetsNoFault = false): MaybePromise<T> {
    if (this.ended) throw this.ended;
    let task = 0;
    if (this.taken < this.plan.length) {
      if (this.taken++ === this.sent) this.sendBatch();
    } else {
      while (this.calls.has(task)) task++;
      if (task >= MAX_CALLS) throw new TargetUnavailable(`a C driver takes at most ${MAX_CALLS} calls at once`);
      // What the scheduler has once taken over from the host, it keeps.
      const alone = this.background.size === 0 && (meetsNoFault || this.env.isUndisturbed?.() === true);
      this.blocked.delete(task);
      this.stage.host.start(task, [describe()], alone);
    }
    const event = this.next();
    return event.type === 'return' ? finish(event) : this.followCall(task, event, finish);
  }

  private sendBatch(): void {
    const first = this.sent;
    for (let bytes = 0; this.sent < this.plan.length && bytes < BATCH_BYTES;) {
      const call = this.plan[this.sent++]!;
      if ('data' in call) bytes += call.length;
    }
    this.stage.host.start(0, this.plan.slice(first, this.sent), true);
  }

  /** The next event that needs an answer or a wait. */
  private next(): HostEvent {
    for (;;) {
      const event = this.stage.host.next();
      const { type, task, value, extra, body } = event;
      if (type === 'fatal') throw (this.ended = diagnose(event, this.stage.lines));
      if (type === 'state') this.setState(value, extra === 1);
      else if (type === 'race') this.addRace(raceOf(event));
      else if (type === 'note') this.note(task, this.labelOf(event));
      else if (type === 'unlock') this.note(task, constant(`releases lock ${this.lockName(value, body)}`));
      else return event;
    }
  }

  private setState(task: number, isBlocked: boolean): void {
    if (isBlocked) this.blocked.add(task);
    else this.blocked.delete(task);
    if (task >= MAX_CALLS && !this.background.has(task)) void this.followBackground(task);
  }

  private addRace(race: Race): void {
    this.races.push(race);
    if (race.isDataRace) this.stage.onDataRace(race);
  }

  private async followCall<T>(task: number, first: HostEvent, finish: (returned: HostEvent) => T): Promise<T> {
    const deadline = performance.now() + SHARE_OF_TIMEOUT * this.timeoutMs;
    this.calls.add(task);
    try {
      let event = first;
      for (let points = 0; event.type !== 'return'; points++) {
        if (points > RESTLESS_POINTS && performance.now() > deadline) {
          this.stage.host.stop();
          const where = stackSuffix([event.site], this.stage.lines);
          throw (this.ended = new PortViolation('PORT-NO-HANG', `it does not return: it was still running${where}`));
        }
        event = this.goOn(event, await this.answer(event));
      }
      return finish(event);
    } finally {
      this.calls.delete(task);
    }
  }

  private async followBackground(task: number): Promise<void> {
    this.background.add(task);
    try {
      await this.turn(task);
      let event = this.goOn({ type: 'pause', task, extra: 0 }, [0]);
      while (event.type !== 'return') event = this.goOn(event, await this.answer(event));
    } catch (error) {
      this.unreported ??= this.ended ??= error as Error;
    } finally {
      this.background.delete(task);
    }
  }

  private goOn(event: Pick<HostEvent, 'type' | 'task' | 'extra'>, answer: Answer): HostEvent {
    if (this.ended) throw this.ended;
    if (!isPosted(event)) this.stage.host.resume(event.task, ...answer);
    return this.next();
  }

  private async answer(event: HostEvent): Promise<Answer> {
    const { type, task, value, extra, site, body } = event;
    const { env, stage } = this;
    if (type === 'ssdRead') {
      const data = new Uint8Array(extra);
      return [await resultOf(env.ssd.readBlocks(data, value)), data];
    }
    if (type === 'ssdWrite') return [await resultOf(env.ssd.writeBlocks(new Uint8Array(body), value))];
    if (type === 'ssdFlush') return [await resultOf(env.ssd.flush())];
    if (type === 'allocate') {
      if (extra === 1) await this.turn(task, () => `allocates at ${stage.lines.placeOf(site)}`);
      return [Number(env.mayAllocate())];
    }
    if (type === 'lock') {
      await this.turn(task, constant(`${extra ? 'shares' : 'takes'} lock ${this.lockName(value, body)}`));
    } else if (type === 'access') {
      const place = numbersIn(body);
      await this.turn(task, () => stage.words.access(value, site, place, extra === 1));
    } else {
      await this.turn(task, body.length === 0 ? undefined : this.labelOf(event));
    }
    return [0];
  }

  /** Once the host has ended, every task is let through, so that the calls that wait can end too. */
  private turn(task: number, label?: () => string): Promise<void> {
    const enabled = () => this.ended !== undefined || !this.blocked.has(task);
    return this.env.turn({ label, enabled, inBackground: task >= MAX_CALLS });
  }

  private note(task: number, label: () => string): void {
    this.env.note(label, task >= MAX_CALLS);
  }

  private labelOf({ body, site }: HostEvent): () => string {
    const text = body.toString();
    return () => `${text} at ${this.stage.lines.placeOf(site)}`;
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

const constant = (text: string) => () => text;

async function resultOf(request: Promise<void>): Promise<number> {
  try {
    await request;
    return 0;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return -constants.errno.EIO;
  }
}
