import type { ReadCall, WriteCall } from '../../spec/ops/files.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import type { Stack, StackPort } from '../../spec/ports/stack.js';
import { Broken } from '../broken.js';
import { checkSplit } from '../judge/split-check.js';
import { DEFAULT_BLOCK_SIZE, DEFAULT_PAGE_SIZE, type Setup } from '../program.js';
import { MAX_FILE_SIZE } from '../subject.js';
import type { Call } from './call.js';
import type { CallerMemory } from './caller-memory.js';
import type { Driver, DriverContext } from './driver.js';
import { FileDriver } from './file-driver.js';
import { type Observation, observeError, wholeNumber } from './observation.js';
import { type Move, WatchedDevice } from './stack-device.js';

function stackSettings(setup: Setup) {
  const { blockSize = DEFAULT_BLOCK_SIZE, pageSize = DEFAULT_PAGE_SIZE, cachePages = 64 } = setup;
  return {
    blockSize,
    pageSize,
    cachePages,
    maxFileSize: setup.maxFileSize ?? MAX_FILE_SIZE,
    mode: setup.mode ?? 'buffered',
  };
}

/** Also watches how byte-addressed calls fall into device requests. */
class StackDriver extends FileDriver {
  constructor(
    private readonly stack: Stack,
    context: DriverContext,
    private readonly device: WatchedDevice,
  ) {
    super(stack, context, { exposesMemory: false, triesClosed: true });
  }

  /** To ask a port that has just failed for an inode could hang, so this answers only for a program of one file. */
  extentEdges(from: number, to: number): number[] {
    const { setup, steps } = this.context.program;
    const names = [
      ...(setup.files ?? []).map(({ name }) => name),
      ...[...(setup.descriptors ?? []), ...steps].flatMap((step) => ('file' in step ? [step.file] : [])),
    ];
    if (new Set(names).size !== 1) return [];
    const edges = this.device.mapping.edgesOfOnlyFile().map((block) => block * stackSettings(setup).blockSize);
    return edges.filter((edge) => edge >= from && edge <= to).sort((a, b) => a - b);
  }

  protected override transfer(call: Call, step: ReadCall | WriteCall, memory: CallerMemory): MaybePromise<Observation> {
    const byteAddressed = this.mode === 'bdio' || (this.mode === 'bdr' && step.op === 'read');
    const watch =
      this.context.program.setup.watchSplits && step.badAddressAt === undefined && this.slots[step.fd]!.open;
    return watch && byteAddressed ? this.watch(call, step, memory) : super.transfer(call, step, memory);
  }

  private async watch(call: Call, step: ReadCall | WriteCall, memory: CallerMemory): Promise<Observation> {
    const { fd } = this.slots[step.fd]!;
    const start = this.context.startOf(call);
    const before = await this.inspect(fd);
    const moves: Move[] = [];
    this.device.watched = { memory, moves };
    const observation = await super.transfer(call, step, memory);
    this.device.watched = undefined;
    if (observation.value === undefined || observation.value > step.length || call.outOfSpace) return observation;
    const after = await this.inspect(fd);
    const { mapping } = this.device;
    call.laterCheck = () =>
      checkSplit(
        {
          ...stackSettings(this.context.program.setup),
          op: step.op,
          start,
          count: observation.value!,
          moves,
          cachedBefore: before.cached,
          cachedAfter: after.cached,
          blockAt: (fileBlock) => mapping.blockAt(before.inode, fileBlock),
          endedRunAt: (fileBlock) => mapping.endedRunAt(before.inode, fileBlock),
        },
        this.context.world.edges,
      );
    return observation;
  }

  private async inspect(fd: number): Promise<{ inode: number; cached: Set<number> | undefined }> {
    try {
      const inode = wholeNumber((await this.stack.fstat(fd))?.inode, 'an inode number');
      return { inode, cached: this.stack.cachedPages && new Set(await this.stack.cachedPages(fd)) };
    } catch (error) {
      throw new Broken('FILE-VALID-SUCCEEDS', `fstat or cachedPages failed with ${observeError(error).error}`);
    }
  }
}

export async function startStack(port: StackPort, context: DriverContext): Promise<Driver> {
  const { program, world } = context;
  const device = new WatchedDevice(world, program.setup);
  const env = {
    ...world.scheduling(),
    ...stackSettings(program.setup),
    device: device.port(),
    mapping: device.mapping.port(),
  };
  return new StackDriver(await port.create(env), context, device);
}
