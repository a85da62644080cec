import { crc32 } from 'node:zlib';
import type { Lock } from '../../spec/ports/common.js';
import { Disk } from '../io/disk.js';
import { holding, type Pending, start, type Task, wait } from '../task.js';
import type { ChangeLog } from './change-log.js';
import type { Span } from './free-space.js';
import { type Anchor, encodeAnchor } from './headers.js';
import { ANCHOR_OFFSET, halfOffset, type Layout } from './layout.js';
import type { Metadata } from './metadata.js';

export const MAX_REQUEST_BYTES = 2 ** 20;
/** A log grows to this, or to a few times its snapshot, before a new snapshot is cheaper than replaying it. */
const MIN_LOG_BYTES = 2 ** 20;
const LOG_TO_SNAPSHOT = 3;

interface Commit {
  readonly sectors: Uint8Array;
  readonly anchor: Anchor;
  readonly freed: readonly Span[];
}

/** Makes the metadata durable: records, flush, anchor, flush. The first flush also covers the data that they expose. */
export class Journal {
  private readonly log: ChangeLog;
  private readonly lock: Lock;
  /** The same device, with its writes kept out of the counters for file data. */
  private readonly area: Disk;
  /** A commit that failed. Its anchor may have landed, so it is finished before another is begun. */
  private unfinished: Commit | undefined = undefined;
  private begun = 0;
  private lastDone = 0;

  constructor(
    private readonly disk: Disk,
    private readonly layout: Layout,
    private readonly volumeId: number,
    private readonly metadata: Metadata,
    /** Absent on a new volume. */
    private anchor: Anchor | undefined,
    private readonly maxLogBytes: number | undefined,
  ) {
    this.log = metadata.log!;
    this.lock = metadata.locks.lock('journal');
    this.area = new Disk(disk.device);
    if (anchor !== undefined) this.log.restart(this.roomAfter(anchor));
    metadata.reclaim = () => this.commit(true);
    if (metadata.provisioner !== undefined) disk.makeRoom = () => start(this.releaseFreed());
  }

  commit(dataOnly: boolean): Pending {
    const arrival = this.begun;
    return start(holding(this.lock.exclusive(), this.commitLocked(arrival, dataOnly)));
  }

  private *releaseFreed(): Task {
    if (this.metadata.space.heldBlocks > 0) yield* wait(this.commit(true));
    this.metadata.provisioner!.releaseSpare();
  }

  private *commitLocked(arrival: number, dataOnly: boolean): Task {
    const timesDue = !dataOnly && this.log.touched.size > 0;
    // One that began while we waited has done our work too.
    if (this.lastDone > arrival && !timesDue) return;
    const turn = ++this.begun;
    const flushed = this.unfinished !== undefined;
    if (this.unfinished !== undefined) yield* this.write(this.unfinished);
    if (this.log.urgent || timesDue) yield* this.write(this.capture());
    else if (!flushed) yield* wait(this.disk.flush());
    this.lastDone = turn;
  }

  private capture(): Commit {
    const { metadata, anchor: last } = this;
    const changes = this.log.sectors();
    const sectors = changes ?? metadata.snapshot();
    const base =
      changes === undefined
        ? { half: last?.half === 0 ? 1 : 0, usedBytes: 0, snapshotBytes: sectors.length, checksum: this.volumeId }
        : last!;
    const anchor = {
      ...base,
      usedBytes: base.usedBytes + sectors.length,
      checksum: crc32(sectors, base.checksum),
      nextInode: metadata.nextInode,
    };
    this.log.restart(this.roomAfter(anchor));
    return { sectors, anchor, freed: metadata.space.takeHeld() };
  }

  private *write(commit: Commit): Task {
    const { disk, area } = this;
    const { sectors, anchor } = (this.unfinished = commit);
    const deviceOffset = halfOffset(this.layout, anchor.half) + anchor.usedBytes - sectors.length;
    for (let done = 0; done < sectors.length; done += MAX_REQUEST_BYTES) {
      yield* wait(area.writeBlocks(sectors.subarray(done, done + MAX_REQUEST_BYTES), deviceOffset + done));
    }
    yield* wait(disk.flush());
    const anchorSector = encodeAnchor(anchor, this.volumeId);
    yield* wait(area.writeBlocks(anchorSector, ANCHOR_OFFSET));
    yield* wait(disk.flush());
    this.anchor = anchor;
    this.unfinished = undefined;
    this.metadata.space.free(commit.freed);
    disk.counters.commits++;
    disk.counters.metadataBytesWritten += sectors.length + anchorSector.length;
  }

  private roomAfter({ usedBytes, snapshotBytes }: Anchor): number {
    const logBytes = this.maxLogBytes ?? Math.max(MIN_LOG_BYTES, LOG_TO_SNAPSHOT * snapshotBytes);
    const writableBytes = this.metadata.provisioner?.reservedBytes || this.layout.halfBytes;
    return Math.min(writableBytes, snapshotBytes + logBytes) - usedBytes;
  }
}
