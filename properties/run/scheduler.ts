import { AsyncLocalStorage } from 'node:async_hooks';
import type { HostedPoint } from '../../spec/ports/hosted.js';
import { Broken } from '../broken.js';
import type { Turn } from '../program.js';
import type { TimelineEvent } from '../results.js';
import type { Call } from './call.js';
import type { Strategy } from './strategy.js';

/** A place where a call waits for its turn. */
export interface Point {
  readonly step: number;
  /** For the timeline, if it belongs there. */
  readonly label: string | undefined;
  readonly enabled?: (() => boolean) | undefined;
  resume(): void;
}

export interface SchedulerOptions {
  /** For one call, in milliseconds. */
  readonly timeout: number;
  readonly keepsTimeline: boolean;
  /** Called now and then while calls make progress. */
  readonly beat: () => void;
}

/** One call may wait at thousands of points. Choosing among the oldest keeps a turn cheap. */
const MAX_CHOICES = 64;
const TURNS_PER_CLOCK_CHECK = 256;
const MAX_RECORDED = 20_000;
export const MAX_TIMELINE = 400;

// A promise that never settles on a live port is a hang, so tests' fake timers must not stop this clock.
const { setTimeout, clearTimeout, setImmediate } = globalThis;
const settled = Promise.resolve();

/** Owns every point at which a call can be overtaken, and resumes one at a time. */
export class Scheduler {
  /** Steps of several clients are in flight. */
  overlapping = false;
  readonly inFlight = new Set<Call>();
  readonly turns: Turn[] = [];
  readonly timeline: TimelineEvent[] = [];
  switches = 0;
  /** Says who waits for which lock, if anyone does. */
  explainStall: () => string | undefined = () => undefined;
  private parked: Point[] = [];
  private solo: Call | undefined;
  private storage: AsyncLocalStorage<Call> | undefined;
  private wake: (() => void) | undefined;
  private lastProgress = 0;
  private lastStep = 0;

  constructor(
    readonly strategy: Strategy,
    readonly options: SchedulerOptions,
  ) {}

  /** The call on whose behalf this code runs. */
  get current(): Call | undefined {
    return this.overlapping ? this.storage?.getStore() : this.solo;
  }

  begin<T>(call: Call, body: () => T): T {
    this.inFlight.add(call);
    if (this.overlapping) return (this.storage ??= new AsyncLocalStorage()).run(call, body);
    this.solo = call;
    return body();
  }

  end(call: Call): void {
    this.inFlight.delete(call);
    if (this.overlapping) this.lastProgress = performance.now();
  }

  /** The time limit starts again. */
  progressed(): void {
    this.lastProgress = performance.now();
    this.options.beat();
  }

  add(point: Point): void {
    this.parked.push(point);
    this.poke();
  }

  /** Waits for a turn, and runs `effect` in it. */
  park<T>(label: string | undefined, effect: () => T, call = this.current): Promise<T> {
    return new Promise((resolve, reject) => {
      const resume = () => {
        try {
          resolve(effect());
        } catch (error) {
          reject(error as Error);
        }
      };
      this.add({ step: call?.number ?? 0, label, resume });
    });
  }

  /** Work in the background takes its turns as step 0, with a priority of its own. */
  waitAt({ label, enabled, inBackground }: HostedPoint): Promise<void> {
    const call = this.current;
    return new Promise((resolve) => {
      const resume = () => {
        if (label !== undefined) this.noteHosted(label, inBackground, call);
        resolve();
      };
      this.add({ step: inBackground ? 0 : (call?.number ?? 0), label: undefined, enabled, resume });
    });
  }

  /** The timeline shows work in the background under the step that set it going. */
  noteHosted(label: () => string, inBackground: boolean, call = this.current): void {
    if (!this.overlapping || !this.options.keepsTimeline) return;
    this.note(call?.number ?? 0, 'point', inBackground ? `(in the background) ${label()}` : label());
  }

  /** Something that a waiting point depends on has changed. */
  poke(): void {
    this.wake?.();
  }

  note(step: number, kind: TimelineEvent['kind'], text: string): void {
    if (this.options.keepsTimeline && step > 0 && this.timeline.length < MAX_TIMELINE)
      this.timeline.push({ step, kind, text });
  }

  /** Whatever waits now waits for ever. */
  abandonAll(): void {
    this.parked = [];
    this.inFlight.clear();
  }

  /** Tracking the current call slows every promise of the process. */
  dispose(): void {
    this.storage?.disable();
  }

  /** Hands out turns until `work` settles. */
  drive<T>(work: PromiseLike<T>, timeout = this.options.timeout): Promise<T> {
    return new Promise((resolve, reject) => {
      let over = false;
      let turnCount = 0;
      const finish =
        <V>(settle: (value: V) => void) =>
        (value: V) => {
          over = true;
          this.poke();
          settle(value);
        };
      // A tick that is queued from a promise job runs once all promise jobs have: the port has then come to rest.
      const queueTick = () => process.nextTick(atRest);
      const whenAtRest = () => void settled.then(queueTick);
      const atRest = () => {
        if (over) return;
        const elsewhere = this.parked.length > 0 && this.parked.length < this.inFlight.size;
        if (++turnCount % TURNS_PER_CLOCK_CHECK !== 0 && !elsewhere) return takeTurn();
        if (performance.now() - this.lastProgress > timeout) return finish(reject)(this.stalled(timeout));
        this.options.beat();
        setImmediate(takeTurn);
      };
      const takeTurn = () => {
        if (over) return;
        if (this.resumeOne()) return whenAtRest();
        const left = timeout - (performance.now() - this.lastProgress);
        if (left < 0) return finish(reject)(this.stalled(timeout));
        const timer = setTimeout(() => setImmediate(() => this.poke()), left + 1);
        this.wake = () => {
          this.wake = undefined;
          clearTimeout(timer);
          whenAtRest();
        };
      };
      this.lastProgress = performance.now();
      work.then(finish(resolve), finish(reject));
      whenAtRest();
    });
  }

  private resumeOne(): boolean {
    const ready: Point[] = [];
    for (const point of this.parked) {
      if ((point.enabled?.() ?? true) && ready.push(point) === MAX_CHOICES) break;
    }
    if (ready.length === 0) return false;
    let point = ready[0]!;
    if (this.overlapping || ready.length > 1) {
      const chosen = this.strategy.choose(ready.map(({ step }) => step));
      point = ready[chosen]!;
      const nth = ready.filter((other, index) => index < chosen && other.step === point.step).length;
      if (this.turns.length < MAX_RECORDED) this.turns.push(nth === 0 ? point.step : [point.step, nth]);
      if (this.overlapping && point.step !== this.lastStep) this.switches++;
      this.lastStep = point.step;
    }
    this.parked.splice(this.parked.indexOf(point), 1);
    if (point.label !== undefined && this.overlapping) this.note(point.step, 'point', point.label);
    point.resume();
    return true;
  }

  private stalled(timeout: number): Broken {
    const [stuck] = this.inFlight;
    const step = stuck?.number === 0 ? undefined : stuck?.number;
    const waits = this.explainStall();
    if (waits !== undefined) return new Broken('PORT-NO-DEADLOCK', waits, step);
    return new Broken('PORT-NO-HANG', `it did not answer within ${timeout / 1000} s`, step);
  }
}
