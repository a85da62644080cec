// A sparse ramdisk that takes a page when it is first written. Verify it with: bdio verify paged-ramdisk.ts
import type { DevicePort } from 'bdio-spec';

const PAGE = 4096;

export default {
  kind: 'device',
  name: 'my-paged-ramdisk',
  maxCapacity: 2 ** 42,
  boundaries: [PAGE],
  allocates: true,
  create(env) {
    const pages = new Map<number, Uint8Array>();

    /** Calls `move` for each page of a range, until one call moves less than it was asked to. */
    function eachPage(position: number, length: number, move: (index: number, start: number, count: number) => number) {
      const total = Math.min(length, env.capacity - position);
      let done = 0;
      while (done < total) {
        const start = (position + done) % PAGE;
        const count = Math.min(PAGE - start, total - done);
        const moved = move(Math.floor((position + done) / PAGE), start, count);
        done += moved;
        if (moved < count) break;
      }
      return done;
    }

    return {
      bdRead(iter, position, length) {
        return eachPage(position, length, (index, start, count) => {
          const page = pages.get(index);
          return page === undefined ? iter.zeroUser(count) : iter.copyToUser(page, start, count);
        });
      },
      bdWrite(iter, position, length) {
        let refused = false;
        const done = eachPage(position, length, (index, start, count) => {
          refused = !pages.has(index) && !env.mayAllocate();
          if (refused) return 0;
          if (!pages.has(index)) pages.set(index, new Uint8Array(PAGE));
          return iter.copyFromUser(pages.get(index)!, start, count);
        });
        if (refused && done === 0) throw Object.assign(new Error('out of memory'), { code: 'ENOMEM' });
        return done;
      },
      discard(position, length) {
        // The range may be terabytes long, so go by the pages that exist.
        const end = position + length;
        for (const [index, page] of pages) {
          page.fill(0, Math.max(0, position - index * PAGE), Math.max(0, end - index * PAGE));
        }
      },
    };
  },
} satisfies DevicePort;
