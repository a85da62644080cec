// A block map made of extent lists: the kernel's get_block. Verify it with: bdio verify mapping.ts
import type { BlockRun, MappingPort } from 'bdio-spec';

interface Extent {
  readonly start: number;
  readonly end: number;
  readonly deviceBlock: number;
  readonly state: 'unwritten' | 'written';
}

const MAX_FILE_BLOCKS = 2 ** 32 - 1;
const fail = (code: string) => Object.assign(new Error(code), { code });

/** The part of an extent inside a range, if there is one. */
function clip(extent: Extent, from: number, to: number): Extent[] {
  const [start, end] = [Math.max(from, extent.start), Math.min(to, extent.end)];
  return start < end ? [{ ...extent, start, end, deviceBlock: extent.deviceBlock + (start - extent.start) }] : [];
}

export default {
  kind: 'mapping',
  name: 'my-mapping',
  maxFileBlocks: MAX_FILE_BLOCKS,
  create({ deviceBlocks }) {
    const files = new Map<number, Extent[]>();
    const free = [{ deviceBlock: 0, count: deviceBlocks }];

    function lookup(inode: number, block: number, maxBlocks: number): BlockRun {
      const next = files.get(inode)?.find((extent) => extent.end > block);
      if (next === undefined || next.start > block) {
        return { state: 'hole', deviceBlock: 0, blockCount: Math.min(maxBlocks, (next?.start ?? Infinity) - block) };
      }
      const deviceBlock = next.deviceBlock + (block - next.start);
      return { state: next.state, deviceBlock, blockCount: Math.min(maxBlocks, next.end - block) };
    }

    /** Replaces the extents of a range by what `change` makes of them. */
    function rewrite(inode: number, from: number, to: number, change: (inside: Extent[]) => Extent[]): void {
      const within = (start: number, end: number) =>
        (files.get(inode) ?? []).flatMap((extent) => clip(extent, start, end));
      files.set(inode, [...within(0, from), ...change(within(from, to)), ...within(to, Infinity)]);
    }

    return {
      lookup,
      allocate(inode, block, maxBlocks) {
        if (block >= MAX_FILE_BLOCKS) throw fail('EFBIG');
        const run = lookup(inode, block, Math.min(maxBlocks, MAX_FILE_BLOCKS - block));
        if (run.state !== 'hole') return run;
        const space = free.pop();
        if (space === undefined) throw fail('ENOSPC');
        const count = Math.min(run.blockCount, space.count);
        if (count < space.count) free.push({ deviceBlock: space.deviceBlock + count, count: space.count - count });
        const extent: Extent = { start: block, end: block + count, deviceBlock: space.deviceBlock, state: 'unwritten' };
        rewrite(inode, extent.start, extent.end, () => [extent]);
        return lookup(inode, block, count);
      },
      convert(inode, block, count) {
        rewrite(inode, block, block + count, (inside) => inside.map((extent) => ({ ...extent, state: 'written' })));
      },
      release(inode, block, count) {
        rewrite(inode, block, block + count, (inside) => {
          for (const { deviceBlock, start, end } of inside) free.push({ deviceBlock, count: end - start });
          return [];
        });
      },
    };
  },
} satisfies MappingPort;
