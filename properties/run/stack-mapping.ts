import type { MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { BlockRun, BlockState, Mapping } from '../../spec/ports/mapping.js';
import { Broken } from '../broken.js';
import type { Setup } from '../program.js';
import { preview } from './observation.js';
import type { World } from './world.js';

interface Block {
  state: BlockState;
  readonly deviceBlock: number;
}

const HOLE: Block = { state: 'hole', deviceBlock: 0 };

/** The block map that a stack is given: a table with one entry a block, which remembers the runs that it returned. */
export class ModelMapping {
  /** By device block. */
  readonly owned = new Map<number, { readonly inode: number; readonly fileBlock: number }>();
  private readonly files = new Map<number, Map<number, Block>>();
  private readonly runEnds = new Set<string>();
  private readonly freed: number[] = [];
  private readonly placed = new Map<number, number>();
  private nextFresh = 0;

  constructor(
    private readonly world: World,
    private readonly setup: Setup,
    private readonly deviceBlocks: number,
    private readonly onRelease: (deviceBlock: number) => void,
  ) {
    for (const { block, deviceBlock, count } of setup.placement ?? []) {
      for (let index = 0; index < count; index++) this.placed.set(block + index, deviceBlock + index);
      this.nextFresh = Math.max(this.nextFresh, deviceBlock + count + 1);
    }
  }

  blockAt(inode: number, fileBlock: number): Block {
    return this.files.get(inode)?.get(fileBlock) ?? HOLE;
  }

  endedRunAt(inode: number, fileBlock: number): boolean {
    return this.runEnds.has(`${inode} ${fileBlock}`);
  }

  /** The file blocks at which an extent begins or ends, if only one file has ever had blocks. */
  edgesOfOnlyFile(): number[] {
    const [inode, other] = this.files.keys();
    if (inode === undefined || other !== undefined) return [];
    const isEdge = (block: number) => {
      const [before, after] = [this.blockAt(inode, block - 1), this.blockAt(inode, block)];
      return before.state !== after.state || before.deviceBlock + 1 !== after.deviceBlock;
    };
    return [...new Set([...this.files.get(inode)!.keys()].flatMap((block) => [block, block + 1]))].filter(isEdge);
  }

  port(): Mapping {
    const method =
      <T>(name: string, effect: (inode: number, block: number, count: number) => T, least: number) =>
      (inode: number, block: number, count: number): MaybePromise<T> => {
        const { world } = this;
        if (![inode, block, count].every(Number.isInteger) || inode < 1 || block < 0 || count < least) {
          world.violate(new Broken('PORT-ENV-USE', `mapping.${name} was given ${preview([inode, block, count])}`));
        }
        const call = world.scheduler.current;
        const run = () => {
          try {
            return effect(inode, block, count);
          } catch (error) {
            if (call !== undefined) call.outOfSpace = true;
            throw error;
          }
        };
        if (!world.scheduler.overlapping && !this.setup.asynchronous) return run();
        return world.park(`${name} of block ${block}${count > 1 ? ' and on' : ''}`, run);
      };
    return {
      lookup: method('lookup', (inode, block, count) => this.lookup(inode, block, count), 1),
      allocate: method('allocate', (inode, block, count) => this.allocate(inode, block, count), 1),
      convert: method('convert', (inode, block, count) => this.convert(inode, block, count), 0),
      release: method('release', (inode, block, count) => this.release(inode, block, count), 0),
    };
  }

  private mappedIn(inode: number, block: number, count: number): number[] {
    const file = this.files.get(inode);
    if (file === undefined) return [];
    if (count > file.size) return [...file.keys()].filter((other) => other >= block && other < block + count);
    return Array.from({ length: count }, (_, index) => block + index).filter((other) => file.has(other));
  }

  private holeLength(inode: number, block: number, count: number): number {
    return this.mappedIn(inode, block, count).reduce((length, other) => Math.min(length, other - block), count);
  }

  private lookup(inode: number, block: number, count: number): BlockRun {
    const { state, deviceBlock } = this.blockAt(inode, block);
    let blockCount = state === 'hole' ? this.holeLength(inode, block, count) : 1;
    for (; state !== 'hole' && blockCount < count; blockCount++) {
      const next = this.blockAt(inode, block + blockCount);
      if (next.state !== state || next.deviceBlock !== deviceBlock + blockCount) break;
    }
    if (this.setup.watchSplits) this.runEnds.add(`${inode} ${block + blockCount}`);
    return { state, deviceBlock, blockCount };
  }

  private allocate(inode: number, block: number, count: number): BlockRun {
    if (this.blockAt(inode, block) !== HOLE) return this.lookup(inode, block, count);
    if (!this.files.has(inode)) this.files.set(inode, new Map());
    const wanted = this.holeLength(inode, block, Math.min(count, this.setup.maxRunBlocks ?? count));
    const isFirstFile = this.files.keys().next().value === inode;
    const placeOf = (fileBlock: number) => (isFirstFile ? this.placed.get(fileBlock) : undefined);
    const first = placeOf(block) ?? this.freeBlock();
    const follows = (index: number) =>
      (placeOf(block + index) ?? (placeOf(block) === undefined ? first + index : -1)) === first + index;
    let taken = 0;
    for (
      ;
      taken < wanted && follows(taken) && first + taken < this.deviceBlocks && !this.owned.has(first + taken);
      taken++
    ) {
      this.files.get(inode)!.set(block + taken, { state: 'unwritten', deviceBlock: first + taken });
      this.owned.set(first + taken, { inode, fileBlock: block + taken });
    }
    if (first + taken > this.nextFresh) {
      this.nextFresh = first + taken;
      if (this.setup.maxRunBlocks !== undefined && this.nextFresh < this.deviceBlocks)
        this.freed.unshift(this.nextFresh++);
    }
    return this.lookup(inode, block, taken);
  }

  /** Released blocks go out last, so that a stale mapping leads to poison and not, by luck, to the right place. */
  private freeBlock(): number {
    if (this.nextFresh < this.deviceBlocks) return this.nextFresh;
    for (let block = this.freed.pop(); block !== undefined; block = this.freed.pop()) {
      if (!this.owned.has(block)) return block;
    }
    throw new ErrnoError('ENOSPC');
  }

  private convert(inode: number, block: number, count: number): void {
    for (const other of this.mappedIn(inode, block, count)) this.blockAt(inode, other).state = 'written';
  }

  private release(inode: number, block: number, count: number): void {
    for (const other of this.mappedIn(inode, block, count).reverse()) {
      const { deviceBlock } = this.blockAt(inode, other);
      this.files.get(inode)!.delete(other);
      this.owned.delete(deviceBlock);
      this.freed.push(deviceBlock);
      this.onRelease(deviceBlock);
    }
  }
}
