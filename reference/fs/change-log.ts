import type { Inode } from './inode.js';
import { RecordWriter } from './records.js';

/** The changes since the last commit. Once they outgrow the room in the log they are dropped, for a snapshot. */
export class ChangeLog {
  /** Their attributes are recorded once, at the commit. */
  readonly touched = new Set<Inode>();
  /** More than times has changed. */
  urgent = false;
  roomBytes = 0;
  private records: RecordWriter | undefined = undefined;

  /** Where to record a change. */
  next(): RecordWriter | undefined {
    this.urgent = true;
    if (this.records !== undefined && this.records.length > this.roomBytes) this.records = undefined;
    return this.records;
  }

  touch(inode: Inode, timesOnly: boolean): void {
    this.touched.add(inode);
    if (!timesOnly) this.urgent = true;
  }

  /** The changes as whole sectors, unless they do not fit. */
  sectors(): Uint8Array | undefined {
    for (const inode of this.touched) this.next()?.inode(inode);
    const sectors = this.records?.sectors();
    return sectors !== undefined && sectors.length <= this.roomBytes ? sectors : undefined;
  }

  restart(roomBytes: number): void {
    this.touched.clear();
    this.urgent = false;
    this.roomBytes = roomBytes;
    this.records = new RecordWriter();
  }
}
