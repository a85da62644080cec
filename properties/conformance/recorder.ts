import { AsyncLocalStorage } from 'node:async_hooks';
import { allEqual, sameBytes } from '../../spec/consistency/bytes.js';
import { andThen, type Lock, type MaybePromise, type UserIter } from '../../spec/ports/common.js';
import type { BlockRun, Mapping } from '../../spec/ports/mapping.js';
import type { Mode, Stack, StackDevice, StackEnv, StackPort } from '../../spec/ports/stack.js';
import type { LockName } from '../../spec/protocol/machine/events.js';
import { FIRST_WRITE, FOREIGN, OLD, upTo, ZERO } from '../../spec/protocol/machine/values.js';
import { PAGE_SIZE, type TraceEvent, UNIT } from './trace.js';

const TRACED_CALLS = ['ftruncate', 'fsync', 'writeback', 'evict', 'prefetch'] as const;
const LOCKS: Readonly<Record<string, LockName>> = { inode: 'inode lock', fill: 'fill lock' };

/** Passes on all that is done to the caller's memory, and tells of the bytes that moved. */
class WatchedIter implements UserIter {
  constructor(
    readonly inner: UserIter,
    private readonly moved: (direction: 'out' | 'in' | 'zeros', bytes: Uint8Array) => void,
  ) {}

  get count(): number {
    return this.inner.count;
  }

  copyToUser(source: Uint8Array, start: number, length: number): number {
    const count = this.inner.copyToUser(source, start, length);
    this.moved('out', source.subarray(start, start + count));
    return count;
  }

  copyFromUser(target: Uint8Array, start: number, length: number): number {
    const count = this.inner.copyFromUser(target, start, length);
    this.moved('in', target.subarray(start, start + count));
    return count;
  }

  zeroUser(length: number): number {
    const count = this.inner.zeroUser(length);
    this.moved('zeros', new Uint8Array(count));
    return count;
  }

  revert(length: number): void {
    this.inner.revert(length);
  }
}

/**
 * Writes down what a stack does with one tiny file. It stands between the stack and its surroundings, so the stack
 * itself has no hooks. Its locks must be named "inode N" and "fill N".
 */
export class Recorder {
  readonly events: TraceEvent[] = [];
  /** The step that is about to begin. While it is 0, nothing is recorded. */
  step = 0;
  private readonly currentStep = new AsyncLocalStorage<number>();
  /** By device block. */
  private readonly fileBlocks = new Map<number, number>();
  private readonly written: { bytes: Uint8Array; value: number }[] = [];
  private readonly valueOfStep = new Map<number, number>([[0, OLD]]);
  private cachedPages: () => Iterable<number> = () => [];

  constructor(private readonly pageCount: number) {}

  around(port: StackPort): StackPort {
    return { ...port, create: (env) => andThen(port.create(this.envAround(env)), (stack) => this.stackAround(stack)) };
  }

  /** Tracking the current step slows every promise of the process. */
  dispose(): void {
    this.currentStep.disable();
  }

  private get running(): number {
    return this.currentStep.getStore() ?? 0;
  }

  private note(step: number, action: TraceEvent['action']): void {
    if (step === 0) return;
    let cached = 0;
    for (const page of this.cachedPages()) cached |= 1 << page;
    this.events.push({ step, action, cached });
  }

  /** The model's values for these bytes. What comes `fromCaller` is a write's own, and writes count in that order. */
  private valuesOf(bytes: Uint8Array, step: number, fromCaller = false): number[] {
    if (fromCaller && !this.valueOfStep.has(step)) this.valueOfStep.set(step, FIRST_WRITE + this.valueOfStep.size - 1);
    return upTo(Math.ceil(bytes.length / UNIT)).map((index) => {
      const unit = bytes.subarray(index * UNIT, (index + 1) * UNIT);
      if (unit.length < UNIT) return FOREIGN;
      if (fromCaller) this.written.push({ bytes: unit.slice(), value: this.valueOfStep.get(step)! });
      if (allEqual(unit, 0, UNIT, 0)) return ZERO;
      return this.written.findLast((one) => sameBytes(one.bytes, 0, unit, 0, UNIT))?.value ?? FOREIGN;
    });
  }

  private stackAround(stack: Stack): Stack {
    const traced = <T>(fd: number, call: (step: number) => MaybePromise<T>) => {
      const { step } = this;
      this.cachedPages = () => stack.cachedPages!(fd) as Iterable<number>;
      this.note(step, { type: 'begins' });
      return andThen(
        this.currentStep.run(step, () => call(step)),
        (result) => {
          this.note(step, { type: 'returns' });
          return result;
        },
      );
    };
    const transfer = (op: 'read' | 'write') => (fd: number, memory: UserIter, position: number | null) =>
      traced(fd, (step) => {
        const iter = new WatchedIter(memory, (direction, bytes) => {
          for (const value of this.valuesOf(bytes, step, direction === 'in')) {
            const source = direction === 'out' ? 'cache' : 'zeros';
            this.note(step, direction === 'in' ? { type: 'copiesIn', value } : { type: 'copiesOut', source, value });
          }
        });
        return stack[op](fd, iter, position);
      });
    const overrides: Record<string | symbol, unknown> = { read: transfer('read'), write: transfer('write') };
    for (const op of TRACED_CALLS) {
      overrides[op] = (fd: number, ...rest: number[]) =>
        traced(fd, () => Reflect.apply(stack[op] as () => MaybePromise<void>, stack, [fd, ...rest]));
    }
    overrides.setMode = (mode: Mode) => {
      this.note(this.step, { type: 'begins' });
      return stack.setMode(mode);
    };
    return new Proxy(stack, {
      get(target, name) {
        const member: unknown = overrides[name] ?? Reflect.get(target, name);
        return typeof member === 'function' ? (member.bind(target) as unknown) : member;
      },
    });
  }

  private envAround(env: StackEnv): StackEnv {
    const lock = (name: string) => this.lockAround(env.lock(name), LOCKS[name.split(' ')[0]!]);
    return { ...env, lock, mapping: this.mappingAround(env.mapping), device: this.deviceAround(env.device) };
  }

  private lockAround(inner: Lock, lock: LockName | undefined): Lock {
    if (lock === undefined) return inner;
    const acquire = (shared: boolean) => {
      const step = this.running;
      return andThen(shared ? inner.shared() : inner.exclusive(), (release) => {
        this.note(step, { type: 'lock', lock, shared });
        return () => {
          this.note(step, { type: 'unlock', lock });
          release();
        };
      });
    };
    return { shared: () => acquire(true), exclusive: () => acquire(false) };
  }

  /** It answers for one block at a time, as the model's does. */
  private mappingAround(inner: Mapping): Mapping {
    const mapped = new Set<number>();
    const getBlock = (method: 'lookup' | 'allocate') => (inode: number, block: number) => {
      const step = this.running;
      return andThen(inner[method](inode, block, 1), (run: BlockRun) => {
        const allocated = run.state !== 'hole' && mapped.size < mapped.add(block).size;
        if (allocated) this.fileBlocks.set(run.deviceBlock, block);
        this.note(step, { type: 'getBlock', block, state: run.state, allocated });
        return run;
      });
    };
    const change = (method: 'convert' | 'release') => (inode: number, first: number, count: number) => {
      const step = this.running;
      return andThen(inner[method](inode, first, count), () => {
        for (const block of upTo(this.pageCount).filter((other) => other >= first && other < first + count)) {
          if (method === 'release') mapped.delete(block);
          this.note(step, { type: method === 'convert' ? 'converts' : 'frees', block });
        }
      });
    };
    return {
      lookup: getBlock('lookup'),
      allocate: getBlock('allocate'),
      convert: change('convert'),
      release: change('release'),
    };
  }

  /** A request is noted when it completes. */
  private deviceAround(inner: StackDevice): StackDevice {
    const request = <T>(
      position: number,
      send: (moved: (bytes: Uint8Array, fromCaller?: boolean) => void) => MaybePromise<T>,
      actionAt: (offset: number, value: number) => TraceEvent['action'],
    ) => {
      const step = this.running;
      const first =
        (this.fileBlocks.get(Math.floor(position / PAGE_SIZE))! * PAGE_SIZE + (position % PAGE_SIZE)) / UNIT;
      const values: number[] = [];
      const sent = send((bytes, fromCaller) => void values.push(...this.valuesOf(bytes, step, fromCaller)));
      return andThen(sent, (result) => {
        values.forEach((value, index) => this.note(step, actionAt(first + index, value)));
        return result;
      });
    };
    const byteRequest = (method: 'bdRead' | 'bdWrite') => (iter: UserIter, position: number, length: number) => {
      const isCallers = iter instanceof WatchedIter;
      return request(
        position,
        (moved) => {
          const watched = new WatchedIter(isCallers ? iter.inner : iter, (direction, bytes) =>
            moved(bytes, isCallers && direction === 'in'),
          );
          return inner[method](watched, position, length);
        },
        (offset, value) =>
          method === 'bdRead'
            ? { type: 'bdRead', offset, value }
            : { type: 'stores', through: 'bd_write', offset, value },
      );
    };
    return {
      bdRead: byteRequest('bdRead'),
      bdWrite: byteRequest('bdWrite'),
      readBlocks: (target, position) =>
        request(
          position,
          (moved) => andThen(inner.readBlocks(target, position), () => moved(target)),
          (offset, value) => ({ type: 'readsBlock', offset, value }),
        ),
      writeBlocks: (source, position) =>
        request(
          position,
          (moved) => andThen(inner.writeBlocks(source, position), () => moved(source)),
          (offset, value) => ({ type: 'stores', through: 'blocks', offset, value }),
        ),
      flush: () => {
        const step = this.running;
        return andThen(inner.flush(), () => this.note(step, { type: 'flushes' }));
      },
    };
  }
}
