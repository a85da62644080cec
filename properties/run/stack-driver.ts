import type { FileCall, ReadCall, WriteCall } from '../../spec/ops/files.js';
import { andThen, type MaybePromise } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { extend } from '../../spec/ports/extend.js';
import type { Stack, StackPort } from '../../spec/ports/stack.js';
import { isClassicDirect } from '../../spec/sequential/vfs/state.js';
import { Broken } from '../broken.js';
import { CacheJudge, type Inspection } from '../judge/cache-judge.js';
import { checkSplit, type WatchedCall } from '../judge/split-check.js';
import { DEFAULT_BLOCK_SIZE, DEFAULT_PAGE_SIZE, type Setup } from '../program.js';
import { MAX_FILE_SIZE } from '../subject.js';
import type { Call } from './call.js';
import type { CallerMemory } from './caller-memory.js';
import { deviceEnv, type Driver, type DriverContext } from './driver.js';
import { FileDriver, type Slot } from './file-driver.js';
import { type Observation, observeError, wholeNumber } from './observation.js';
import { type Move, WatchedDevice } from './stack-device.js';
import { mediumOn, simulatedMedium } from './stack-medium.js';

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

/** Also watches the cache, and how byte-addressed calls fall into device requests. */
class StackDriver extends FileDriver {
  private readonly cacheJudge: CacheJudge | undefined;
  /** Set while a watched call runs. */
  private moves: Move[] | undefined;

  constructor(
    private readonly stack: Stack,
    context: DriverContext,
    private readonly device: WatchedDevice,
  ) {
    super(stack, context, { exposesMemory: false, triesClosed: true });
    this.cacheJudge = stack.cachedPages && new CacheJudge(stackSettings(context.program.setup).pageSize);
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

  override perform(call: Call): MaybePromise<Observation> {
    const step = call.step as FileCall;
    const isWatched = this.context.program.setup.watchSplits === true && !this.judgedAsHistory;
    const slot = isWatched && 'fd' in step && step.op !== 'close' ? this.slots[step.fd] : undefined;
    return slot?.open ? this.watch(call, step, slot) : super.perform(call);
  }

  override close(): MaybePromise<void> {
    return andThen(super.close(), () => this.device.medium.close());
  }

  protected override transfer(call: Call, step: ReadCall | WriteCall, memory: CallerMemory): MaybePromise<Observation> {
    this.device.watched = this.moves && { memory, moves: this.moves };
    return super.transfer(call, step, memory);
  }

  private async watch(call: Call, step: FileCall, { fd, flags }: Slot): Promise<Observation> {
    const transfer = step.op === 'read' || step.op === 'write' ? step : undefined;
    const start = transfer === undefined ? 0 : this.context.startOf(call);
    const mode = isClassicDirect(this.mode, flags) ? 'direct' : this.mode;
    const before = await this.inspect(fd);
    const moves = (this.moves = []);
    const observation = await super.perform(call);
    this.moves = this.device.watched = undefined;
    const after = await this.inspect(fd);
    const { value: count = 0, error } = observation;
    const isPlain = error === undefined && !call.outOfSpace && transfer?.badAddressAt === undefined;
    const { mapping } = this.device;
    call.laterCheck = () => {
      if (isPlain && transfer !== undefined && (mode === 'bdio' || (mode === 'bdr' && transfer.op === 'read'))) {
        const watched: WatchedCall = {
          op: transfer.op,
          ...stackSettings(this.context.program.setup),
          start,
          count,
          moves,
          cachedBefore: this.cacheJudge && new Set(before.cached),
          blockAt: (fileBlock) => mapping.blockAt(before.inode, fileBlock),
          endedRunAt: (fileBlock) => mapping.endedRunAt(before.inode, fileBlock),
        };
        checkSplit(watched, this.context.world.edges);
      }
      const done = { call: step, mode, start, count, isSync: flags.sync === true };
      this.cacheJudge?.judge(before, isPlain ? done : undefined, after);
    };
    return observation;
  }

  private async inspect(fd: number): Promise<Inspection> {
    try {
      const stats = await this.stack.fstat(fd);
      const inode = wholeNumber(stats?.inode, 'an inode number');
      const cached = [...((await this.stack.cachedPages?.(fd)) ?? [])].map((page) => wholeNumber(page, 'a page index'));
      return { inode, size: wholeNumber(stats.size, 'a size'), cached, stored: this.device.takeStoredPages(inode) };
    } catch (error) {
      throw new Broken('FILE-VALID-SUCCEEDS', `fstat or cachedPages failed with ${observeError(error).error}`);
    }
  }
}

export async function startStack(
  port: StackPort,
  below: DevicePort | undefined,
  context: DriverContext,
): Promise<Driver> {
  const { program, world } = context;
  const { setup } = program;
  const medium = below
    ? await mediumOn(await below.create(deviceEnv(context)), below.name, setup.capacity)
    : simulatedMedium();
  const device = new WatchedDevice(world, setup, medium);
  const env = extend(world.scheduling(), {
    ...stackSettings(setup),
    device: device.port(),
    mapping: device.mapping.port(),
  });
  return new StackDriver(await port.create(env), context, device);
}
