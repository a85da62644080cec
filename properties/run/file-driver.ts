import type { FileCall, OpenCall, ReadCall, WriteCall } from '../../spec/ops/calls.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import type { Files, FilesPort, OpenFlags } from '../../spec/ports/files.js';
import type { Mode, Stack } from '../../spec/ports/stack.js';
import { isClassicDirect } from '../../spec/sequential/vfs/state.js';
import { needsHistory } from '../program.js';
import type { Call } from './call.js';
import { CallerMemory } from './caller-memory.js';
import { deviceEnv, type Driver, type DriverContext } from './driver.js';
import { DONE, ignoreResult, type Observation, observe, wholeNumber } from './observation.js';

interface Slot {
  readonly fd: number;
  readonly flags: OpenFlags;
  open: boolean;
}

export interface FileDriverOptions {
  /** The port can reach the caller's segments, and is not trusted to leave those of a write alone. */
  readonly exposesMemory: boolean;
  /** A closed descriptor's number is safe to use: it cannot be one of the process's own. */
  readonly triesClosed: boolean;
}

/** Drives the file calls, which stacks and file systems share. */
export class FileDriver implements Driver {
  protected readonly slots: (Slot | undefined)[] = [];
  protected mode: Mode;
  private readonly judgedAsHistory: boolean;

  constructor(
    readonly instance: Files & Partial<Omit<Stack, keyof Files>>,
    protected readonly context: DriverContext,
    private readonly options: FileDriverOptions,
  ) {
    this.mode = context.program.setup.mode ?? 'buffered';
    this.judgedAsHistory = needsHistory(context.program);
  }

  canPerform({ step }: Call): boolean {
    if (!('fd' in step)) return true;
    const slot = this.slots[step.fd];
    if (step.op === 'open') return slot?.open !== true;
    if (slot === undefined) return false;
    if (slot.open) return !('badAddressAt' in step && isClassicDirect(this.mode, slot.flags));
    return this.options.triesClosed && !this.slots.some((other) => other?.open && other.fd === slot.fd);
  }

  perform(call: Call): MaybePromise<Observation> {
    const step = call.step as FileCall;
    const files = this.instance;
    if (step.op === 'open') return this.open(step);
    if (step.op === 'unlink') return observe(() => files.unlink!(step.file), ignoreResult);
    if (step.op === 'setMode') return observe(() => files.setMode!((this.mode = step.mode)), ignoreResult);
    const slot = this.slots[step.fd]!;
    const { fd } = slot;
    switch (step.op) {
      case 'read':
      case 'write':
        return this.transfer(call, step, new CallerMemory(step, this.context.world, this.options.exposesMemory));
      case 'close':
        slot.open = false;
        return observe(() => files.close(fd), ignoreResult);
      case 'fstat':
        return observe(
          () => files.fstat(fd),
          (stats) => ({ value: wholeNumber(stats?.size, 'a size') }),
        );
      case 'lseek':
        return observe(
          () => files.lseek!(fd, step.offset, step.whence),
          (position) => ({ value: wholeNumber(position, 'a position') }),
        );
      case 'fsync':
        return observe(() => files.fsync!(fd), ignoreResult);
      case 'ftruncate':
        return observe(() => files.ftruncate!(fd, step.size), ignoreResult);
      case 'fallocate':
        return observe(() => files.fallocate!(fd, step.position, step.length, step.keepSize === true), ignoreResult);
      case 'punchHole':
      case 'writeback':
      case 'evict':
      case 'prefetch':
        return observe(() => files[step.op]!(fd, step.position, step.length), ignoreResult);
    }
  }

  endSetup(): MaybePromise<void> {
    return this.context.program.steps.some((step) => step.op === 'powerLoss')
      ? this.instance.syncFolder?.()
      : undefined;
  }

  close(): MaybePromise<void> {
    return this.instance.unmount?.();
  }

  protected transfer(call: Call, step: ReadCall | WriteCall, memory: CallerMemory): MaybePromise<Observation> {
    const { fd, flags } = this.slots[step.fd]!;
    return observe(
      () => this.instance[step.op](fd, memory, step.position ?? null),
      (result) => {
        const value = wholeNumber(result, 'a count of bytes');
        if (step.op === 'write') {
          memory.endWrite();
          return { value };
        }
        // A read may copy before it learns of a fault or a truncation, and O_DIRECT moves whole sectors.
        const mayScribble =
          call.faulted || (this.judgedAsHistory && call.number > 0) || isClassicDirect(this.mode, flags);
        return { value, data: memory.endRead(value, mayScribble ? step.length : Math.min(value, step.length)) };
      },
    );
  }

  private open({ op: _op, fd: slot, file, ...flags }: OpenCall): MaybePromise<Observation> {
    return observe(
      () => this.instance.open(file, flags),
      (fd) => {
        this.slots[slot] = { fd: wholeNumber(fd, 'a descriptor'), flags, open: true };
        return DONE;
      },
    );
  }
}

export async function startFiles(port: FilesPort, trustedMemory: boolean, context: DriverContext): Promise<Driver> {
  const overlapping = context.program.steps.some((step) => step.client !== undefined);
  const files = await port.create({ ...deviceEnv(context), overlapping });
  return new FileDriver(files, context, { exposesMemory: !trustedMemory, triesClosed: port.dialect !== 'node' });
}
