// Byte access to a block device, as a block-size filter gives it: every write reads its sectors, under a lock.
const sectorsOf = (position, length) => {
  const start = position - (position % 512);
  return [start, new Uint8Array(Math.ceil((position + length - start) / 512) * 512)];
};

export default {
  kind: 'device',
  name: 'read-modify-write',
  durable: true,
  create({ capacity, ssd, lock }) {
    const fit = (position, length) => Math.max(0, Math.min(length, capacity - position));
    async function locked(how, work) {
      const release = await lock('sectors')[how]();
      try {
        return await work();
      } finally {
        release();
      }
    }
    return {
      async bdRead(iter, position, length) {
        if (fit(position, length) === 0) return 0;
        const [start, sectors] = sectorsOf(position, fit(position, length));
        await ssd.readBlocks(sectors, start);
        return iter.copyToUser(sectors, position - start, fit(position, length));
      },
      async bdWrite(iter, position, length) {
        if (fit(position, length) === 0) return 0;
        const [start, sectors] = sectorsOf(position, fit(position, length));
        return locked('exclusive', async () => {
          await ssd.readBlocks(sectors, start);
          const moved = iter.copyFromUser(sectors, position - start, fit(position, length));
          await ssd.writeBlocks(sectors, start);
          return moved;
        });
      },
      writeBlocks: (source, position) => locked('shared', () => ssd.writeBlocks(source, position)),
      flush: () => ssd.flush(),
    };
  },
};
