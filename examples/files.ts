// A tiny durable file system: files live in memory, and a sync copies their changed blocks to fresh places on the SSD.
// It never reuses a place. Verify it with: bdio verify files.ts
import { createHash } from 'node:crypto';
import type { FilesPort, OpenFlags, Ssd, UserIter } from 'bdio-spec';

const BLOCK = 4096;
/** The SSD starts with two slots, which hold the table of files in turn. */
const SLOT = 64 * 1024;

interface Block {
  readonly bytes: Uint8Array;
  /** Where the SSD has these bytes, if it does. */
  place?: number | undefined;
}

interface File {
  size: number;
  readonly blocks: Map<number, Block>;
}

interface Table {
  generation: number;
  nextPlace: number;
  readonly files: Record<string, { size: number; places: [index: number, place: number][] }>;
}

const fail = (code: string) => Object.assign(new Error(code), { code });
const digest = (text: string) => createHash('sha256').update(text).digest('hex');

async function readTable(ssd: Ssd): Promise<Table> {
  let newest: Table = { generation: 0, nextPlace: 2 * SLOT, files: {} };
  for (const place of [0, SLOT]) {
    const bytes = Buffer.alloc(SLOT);
    await ssd.readBlocks(bytes, place);
    const [sum, text = ''] = bytes.toString('latin1').split('\n', 2);
    const table = sum === digest(text) ? (JSON.parse(text) as Table) : newest;
    if (table.generation > newest.generation) newest = table;
  }
  return newest;
}

async function writeTable(ssd: Ssd, table: Table): Promise<void> {
  const text = JSON.stringify(table);
  const record = `${digest(text)}\n${text}\n`;
  if (record.length > SLOT) throw fail('ENOSPC');
  await ssd.writeBlocks(
    Buffer.from(record.padEnd(Math.ceil(record.length / 512) * 512)),
    (table.generation % 2) * SLOT,
  );
  await ssd.flush();
}

/** Calls `move` for each block of a range, and returns the bytes moved. */
function eachBlock(
  position: number,
  length: number,
  move: (index: number, start: number, count: number) => number,
): number {
  let done = 0;
  for (let short = false; done < length && !short;) {
    const start = (position + done) % BLOCK;
    const count = Math.min(BLOCK - start, length - done);
    const moved = move(Math.floor((position + done) / BLOCK), start, count);
    short = moved < count;
    done += moved;
  }
  return done;
}

function resize(file: File, size: number): void {
  for (const [index, block] of file.blocks) {
    if (index * BLOCK >= size) file.blocks.delete(index);
    else if ((index + 1) * BLOCK > size) file.blocks.set(index, { bytes: block.bytes.slice().fill(0, size % BLOCK) });
  }
  file.size = size;
}

export default {
  kind: 'files',
  name: 'my-files',
  durable: true,
  minCapacity: 16 * 2 ** 20,
  maxFileSize: 2 ** 21,
  async create({ ssd, lock, capacity }) {
    const table = await readTable(ssd);
    const files = new Map<string, File>();
    for (const [name, { size, places }] of Object.entries(table.files)) {
      const blocks = new Map(places.map(([index, place]) => [index, { bytes: new Uint8Array(BLOCK), place }]));
      for (const { bytes, place } of blocks.values()) await ssd.readBlocks(bytes, place);
      files.set(name, { size, blocks });
    }
    const open: ({ name: string; file: File; flags: OpenFlags; position: number } | undefined)[] = [];

    function use(fd: number, access?: 'read' | 'write', position?: number | null) {
      if ((position ?? 0) < 0) throw fail('EINVAL');
      const entry = open[fd];
      if (entry === undefined || (access && entry.flags.access !== access && entry.flags.access !== 'read-write'))
        throw fail('EBADF');
      return entry;
    }

    async function sync(name: string, file: File): Promise<void> {
      const release = await lock('table').exclusive();
      try {
        // A write replaces a block instead of changing it, so this copy of the file stays as it is.
        const [size, blocks] = [file.size, [...file.blocks]];
        for (const [, block] of blocks.filter(([, { place }]) => place === undefined)) {
          if (table.nextPlace + BLOCK > capacity) throw fail('ENOSPC');
          const place = (table.nextPlace += BLOCK) - BLOCK;
          await ssd.writeBlocks(block.bytes, place);
          block.place = place;
        }
        await ssd.flush(); // The data must be durable before the table that points at it.
        table.files[name] = { size, places: blocks.map(([index, { place }]) => [index, place!]) };
        await writeTable(ssd, { ...table, generation: table.generation + 1 });
        table.generation++;
      } finally {
        release();
      }
    }

    function store(file: File, iter: UserIter, start: number): number {
      return eachBlock(start, iter.count, (index, from, count) => {
        const bytes = file.blocks.get(index)?.bytes.slice() ?? new Uint8Array(BLOCK);
        file.blocks.set(index, { bytes });
        return iter.copyFromUser(bytes, from, count);
      });
    }

    return {
      open(name, flags) {
        if (files.has(name) ? flags.create && flags.exclusive : !flags.create)
          throw fail(flags.create ? 'EEXIST' : 'ENOENT');
        const file = files.get(name) ?? { size: 0, blocks: new Map() };
        files.set(name, file);
        if (flags.truncate) resize(file, 0);
        return open.push({ name, file, flags, position: 0 }) - 1;
      },
      close(fd) {
        use(fd);
        open[fd] = undefined;
      },
      read(fd, iter, position) {
        const entry = use(fd, 'read', position);
        const start = position ?? entry.position;
        const done = eachBlock(start, Math.min(iter.count, entry.file.size - start), (index, from, count) => {
          const block = entry.file.blocks.get(index);
          return block === undefined ? iter.zeroUser(count) : iter.copyToUser(block.bytes, from, count);
        });
        if (position === null) entry.position += done;
        return done;
      },
      async write(fd, iter, position) {
        const entry = use(fd, 'write', position);
        const { name, file, flags } = entry;
        if (iter.count === 0) return 0;
        const start = flags.append ? file.size : (position ?? entry.position);
        const done = store(file, iter, start);
        if (position === null) entry.position = start + done;
        file.size = Math.max(file.size, start + done);
        if (flags.sync) await sync(name, file);
        return done;
      },
      fstat: (fd) => ({ size: use(fd).file.size }),
      ftruncate(fd, size) {
        if (size < 0 || use(fd).flags.access === 'read') throw fail('EINVAL');
        resize(use(fd).file, size);
      },
      fsync: (fd) => sync(use(fd).name, use(fd).file),
    };
  },
} satisfies FilesPort;
