import { UNNAMED_LOCKS } from './engine-options.js';
import { Engine } from './engine.js';
import { blocksOf, DataFile } from './io/data-file.js';
import { Disk } from './io/disk.js';
import type { MappedFile, MappedFileOptions } from './volume-api.js';

class OneFile extends Engine {
  open(file: DataFile): number {
    return this.descriptors.add(file, { access: 'read-write' });
  }
}

/** One file of someone else's file system, read and written by the BDIO layer. */
export function mappedFile({ device, mapping, blockSize, inode, size }: MappedFileOptions): MappedFile {
  const engine = new OneFile({
    disk: new Disk(device),
    locks: UNNAMED_LOCKS,
    mode: 'bdio',
    blockSize,
    pageSize: blockSize,
    cachePages: 2,
    maxFileSize: Number.MAX_SAFE_INTEGER,
    synchronous: false,
  });
  const file = new DataFile(inode, blocksOf(mapping, inode), UNNAMED_LOCKS);
  file.resize(size);
  const fd = engine.open(file);
  return {
    get size() {
      return file.size;
    },
    read: (iter, position) => engine.read(fd, iter, position),
    write: (iter, position) => engine.write(fd, iter, position),
    counters: () => engine.counters(),
  };
}
