// Keeps writes in a cache of pages, and sends them to the SSD only at a flush.
const PAGE = 4096;

export default {
  kind: 'device',
  name: 'write-back',
  durable: true,
  maxCapacity: 2 ** 22,
  create({ capacity, ssd, lock }) {
    const pages = new Map();
    const dirty = new Set();
    async function alone(work) {
      const release = await lock('cache').exclusive();
      try {
        return await work();
      } finally {
        release();
      }
    }
    async function eachPage(position, length, move) {
      const end = Math.min(position + length, capacity);
      let at = position;
      while (at < end) {
        const place = at - (at % PAGE);
        const page = pages.get(place) ?? new Uint8Array(Math.min(PAGE, capacity - place));
        if (!pages.has(place)) await ssd.readBlocks(page, place);
        pages.set(place, page);
        const count = Math.min(end, place + PAGE) - at;
        const moved = await move(page, at - place, count, place);
        at += moved;
        if (moved < count) break;
      }
      return at - position;
    }
    return {
      bdRead: (iter, position, length) =>
        alone(() => eachPage(position, length, (page, start, count) => iter.copyToUser(page, start, count))),
      bdWrite: (iter, position, length) =>
        alone(() =>
          eachPage(
            position,
            length,
            (page, start, count, place) => dirty.add(place) && iter.copyFromUser(page, start, count),
          ),
        ),
      discard: (position, length) =>
        alone(() =>
          eachPage(position, length, async (page, start, count, place) => {
            dirty.add(place);
            page.fill(0, start, start + count);
            return count;
          }),
        ),
      flush: () =>
        alone(async () => {
          const writes = await Promise.allSettled([...dirty].map((place) => ssd.writeBlocks(pages.get(place), place)));
          for (const { reason } of writes) if (reason) throw reason;
          await ssd.flush();
          dirty.clear();
        }),
    };
  },
};
