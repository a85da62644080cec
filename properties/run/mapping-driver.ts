import type { MappingCall } from '../../spec/ops/mapping.js';
import { extend } from '../../spec/ports/extend.js';
import type { MappingPort } from '../../spec/ports/mapping.js';
import { DEFAULT_BLOCK_SIZE } from '../program.js';
import type { Driver, DriverContext } from './driver.js';
import { invoke } from './invoke.js';

export async function startMapping(port: MappingPort, { program, world }: DriverContext): Promise<Driver> {
  const { capacity, blockSize = DEFAULT_BLOCK_SIZE } = program.setup;
  const mapping = await port.create(extend(world.scheduling(), { blockSize, deviceBlocks: capacity / blockSize }));
  return {
    instance: mapping,
    canPerform: () => true,
    perform: (call) => invoke(mapping, call.step as MappingCall),
    close: () => mapping.close?.(),
  };
}
