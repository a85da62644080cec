import { Filler } from '../cache/filler.js';
import { PageCache } from '../cache/page-cache.js';
import { Writeback } from '../cache/writeback.js';
import type { Disk } from './disk.js';

export interface Geometry {
  readonly blockSize: number;
  readonly pageSize: number;
  readonly cachePages: number;
}

/** What lies under the read and write paths. */
export interface Layers {
  readonly blockSize: number;
  readonly pageSize: number;
  readonly disk: Disk;
  readonly cache: PageCache;
  readonly filler: Filler;
  readonly writeback: Writeback;
}

export function buildLayers(disk: Disk, { blockSize, pageSize, cachePages }: Geometry): Layers {
  const cache = new PageCache(pageSize, cachePages, disk.counters);
  const filler = new Filler(cache, disk, blockSize);
  return { blockSize, pageSize, disk, cache, filler, writeback: new Writeback(cache, disk, blockSize) };
}
