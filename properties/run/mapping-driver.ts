import type { MappingCall } from '../../spec/ops/calls.js';
import type { BlockRun, MappingPort } from '../../spec/ports/mapping.js';
import { Broken } from '../broken.js';
import { DEFAULT_BLOCK_SIZE } from '../program.js';
import type { Driver, DriverContext } from './driver.js';
import { ignoreResult, type Observation, observe, preview } from './observation.js';

function readRun(result: BlockRun): Observation {
  const { state, deviceBlock, blockCount } = (result as BlockRun | undefined) ?? {};
  const placed = (state === 'written' || state === 'unwritten') && Number.isSafeInteger(deviceBlock);
  if ((placed || state === 'hole') && Number.isSafeInteger(blockCount)) {
    return { run: { state, deviceBlock: placed ? deviceBlock! : 0, blockCount: blockCount! } };
  }
  throw new Broken('PORT-RESULT', `it returned ${preview(result)} where a run of blocks belongs`);
}

export async function startMapping(port: MappingPort, { program, world }: DriverContext): Promise<Driver> {
  const { capacity, blockSize = DEFAULT_BLOCK_SIZE } = program.setup;
  const mapping = await port.create({ ...world.scheduling(), blockSize, deviceBlocks: capacity / blockSize });
  return {
    instance: mapping,
    canPerform: () => true,
    perform(call) {
      const { op, inode, block, count } = call.step as MappingCall;
      return op === 'lookup' || op === 'allocate'
        ? observe(() => mapping[op](inode, block, count), readRun)
        : observe(() => mapping[op](inode, block, count), ignoreResult);
    },
    close: () => mapping.close?.(),
  };
}
