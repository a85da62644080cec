import type { Step } from '../../../properties/program.js';
import type { MappingCall } from '../../../spec/ops/mapping.js';
import type { Mapping, MappingEnv } from '../../../spec/ports/mapping.js';
import { patched } from './patched.js';
import { compareRuns, type ExampleRunner, type Examples } from './compare.js';

const [BLOCK_SIZE, DEVICE_BLOCKS] = [4096, 4];

function onMapping(
  slip: string,
  steps: readonly Step[],
  wrong: (map: Mapping, anotherMap: (deviceBlocks: number) => Mapping) => Partial<Mapping>,
): ExampleRunner {
  const subject = (create: (env: MappingEnv) => Mapping) => ({
    port: { kind: 'mapping', name: 'map', create } as const,
  });
  const program = {
    kind: 'mapping',
    setup: { capacity: DEVICE_BLOCKS * BLOCK_SIZE, blockSize: BLOCK_SIZE },
    steps,
  } as const;
  return (rule, bench) => {
    const newMap = (deviceBlocks: number) => bench.engine.createMapping({ deviceBlocks });
    const right = subject(({ deviceBlocks }) => newMap(deviceBlocks));
    const faulty = subject(({ deviceBlocks }) => {
      const map = newMap(deviceBlocks);
      return patched(map, wrong(map, newMap));
    });
    return compareRuns(rule, bench, slip, program, right, faulty);
  };
}

const call = (op: MappingCall['op'], block: number, count: number, inode = 1): Step => ({ op, inode, block, count });

export const mappingExamples = {
  'MAP-STABLE': onMapping(
    'A lookup in the middle of an extent gives the place of its first block.',
    [call('allocate', 0, 3), call('lookup', 2, 1)],
    (map) => ({ lookup: (inode, _, count) => map.lookup(inode, 0, count) }),
  ),
  'MAP-RUN-LENGTH': onMapping(
    'A lookup returns the rest of the extent, whatever was asked for.',
    [call('allocate', 0, 3), call('lookup', 0, 1)],
    (map) => ({ lookup: (inode, block) => map.lookup(inode, block, DEVICE_BLOCKS) }),
  ),
  'MAP-NEW-UNWRITTEN': onMapping(
    "New blocks are written at once, as with the paper's get_block for ext4.",
    [call('allocate', 0, 1)],
    (map) => ({
      async allocate(inode, block, count) {
        const { blockCount } = await map.allocate(inode, block, count);
        await map.convert(inode, block, blockCount);
        return map.lookup(inode, block, blockCount);
      },
    }),
  ),
  'MAP-ONE-OWNER': onMapping(
    'The second file has a free list of its own.',
    [call('allocate', 0, 2), call('allocate', 0, 1, 2)],
    (map, anotherMap) => ({
      allocate: (inode, block, count) => (inode === 1 ? map : anotherMap(DEVICE_BLOCKS)).allocate(inode, block, count),
    }),
  ),
  'MAP-LIMITS': onMapping(
    'The allocator counts one block more than the device has.',
    [call('allocate', 0, DEVICE_BLOCKS), call('allocate', DEVICE_BLOCKS, 1)],
    (_, anotherMap) => {
      const larger = anotherMap(DEVICE_BLOCKS + 1);
      return { allocate: (...request) => larger.allocate(...request) };
    },
  ),
  'MAP-VALID-SUCCEEDS': onMapping(
    'Released blocks never go back on the free list.',
    [call('allocate', 0, DEVICE_BLOCKS), call('release', 0, DEVICE_BLOCKS), call('allocate', 0, 1)],
    (map) => ({
      async release(inode, block, count) {
        await map.release(inode, block, count);
        await map.allocate(inode + 1, block, count);
      },
    }),
  ),
} satisfies Examples;
