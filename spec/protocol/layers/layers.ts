import { BlockMap } from './block-map.js';
import { Ramdisk, type StepDevice } from './device.js';
import { type Cell, Draft } from '../machine/draft.js';
import type { Protocol } from '../ingredients.js';
import { StepLock } from '../machine/lock.js';
import { Mirror } from './mirror.js';
import { Observer } from '../observers/observer.js';
import { PageCache } from './page-cache.js';
import { DEFAULT_FILE_CHECKS, type FileScenario } from '../scenarios/scenario.js';
import { PAGE_BYTES } from '../machine/values.js';

/** One file, from its inode down to its device. The lock order is inode, fill, page. */
export interface Layers {
  readonly draft: Draft;
  readonly protocol: Protocol;
  readonly pageCount: number;
  readonly size: Cell;
  readonly inodeLock: StepLock;
  /** Linux's invalidate_lock: fills and mmap stores share it, and truncation takes it. */
  readonly fillLock: StepLock;
  /** The direct reads in flight, for the variations that count them. */
  readonly readCount: StepLock;
  readonly cache: PageCache;
  readonly map: BlockMap;
  readonly device: StepDevice;
  /** The device has `bd_write`. */
  readonly byteWrites: boolean;
  readonly observer: Observer;
}

/** The layers as one actor sees them, with its own variables. */
export interface Thread extends Layers {
  readonly actor: number;
  /** The size that a read has sampled. */
  readonly sizeSeen: Cell;
  /** The offset below which a fill reads the device. */
  readonly fillEnd: Cell;
  /** A buffered read has inserted its next page too. */
  readonly nextMissed: Cell;
}

export function createLayers(scenario: FileScenario, protocol: Protocol): Layers {
  const draft = new Draft();
  const pageCount = scenario.pages ?? 1;
  const capacity = pageCount * PAGE_BYTES;
  const device = scenario.device === 'mirror' ? new Mirror(draft, protocol, capacity) : new Ramdisk(draft, capacity);
  return {
    draft,
    protocol,
    pageCount,
    size: draft.cell(),
    inodeLock: new StepLock(draft, 'inode lock'),
    fillLock: new StepLock(draft, 'fill lock'),
    readCount: new StepLock(draft, 'count of direct reads'),
    // Each page has a flusher, which holds it too.
    cache: new PageCache(draft, pageCount, scenario.clients.length + pageCount),
    map: new BlockMap(draft, protocol, device, pageCount),
    device,
    byteWrites: scenario.device !== 'mirror',
    observer: new Observer(draft, capacity, scenario.clients.length, scenario.checks ?? DEFAULT_FILE_CHECKS),
  };
}

export function createThread(layers: Layers, actor: number): Thread {
  const { draft } = layers;
  return { ...layers, actor, sizeSeen: draft.cell(), fillEnd: draft.cell(), nextMissed: draft.cell() };
}
