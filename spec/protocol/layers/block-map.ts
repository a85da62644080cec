import type { BlockState } from '../../ports/mapping.js';
import type { StepDevice } from './device.js';
import type { Draft } from '../machine/draft.js';
import type { Protocol } from '../ingredients.js';
import { bytesOfPage, FOREIGN } from '../machine/values.js';

const STATES = ['hole', 'unwritten', 'written'] as const satisfies BlockState[];
const HOLE = 0;
const UNWRITTEN = 1;
const WRITTEN = 2;

/** get_block, step by step. Block n of the file is block n of the device; while it is a hole, another file has it. */
export class BlockMap {
  private readonly blocks: Uint8Array;

  constructor(
    private readonly draft: Draft,
    private readonly protocol: Protocol,
    private readonly device: StepDevice,
    blockCount: number,
  ) {
    this.blocks = draft.field(blockCount);
  }

  stateOf(block: number): BlockState {
    return STATES[this.blocks[block]!]!;
  }

  isWritten(block: number): boolean {
    return this.blocks[block] === WRITTEN;
  }

  /** Says whether the block holds data. */
  lookUp(block: number): boolean {
    this.draft.emit?.({ type: 'getBlock', block, state: this.stateOf(block), allocated: false });
    return this.isWritten(block);
  }

  /** Says whether the block held data before. */
  allocate(block: number): boolean {
    if (this.blocks[block] !== HOLE) return this.lookUp(block);
    this.blocks[block] = this.protocol.has('unwritten') ? UNWRITTEN : WRITTEN;
    this.draft.emit?.({ type: 'getBlock', block, state: this.stateOf(block), allocated: true });
    return false;
  }

  convert(block: number): void {
    if (this.blocks[block] === UNWRITTEN) this.draft.emit?.({ type: 'converts', block });
    this.blocks[block] = WRITTEN;
  }

  release(block: number): void {
    this.draft.emit?.({ type: 'frees', block, held: this.blocks[block] !== HOLE });
    this.blocks[block] = HOLE;
    for (const offset of bytesOfPage(block)) this.device.preset(offset, FOREIGN);
  }

  /** To be called with each write to the block. */
  checkOwned(block: number): void {
    if (this.blocks[block] !== HOLE) return;
    this.draft.breaks('SPLIT-OWN-BLOCKS', `block ${block} was written after it had gone to another file`);
  }
}
