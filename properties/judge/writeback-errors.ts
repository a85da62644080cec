import { Broken } from '../broken.js';
import type { StartingDescriptor } from '../program.js';
import type { Call } from '../run/call.js';

/** Which syncs may fail for an earlier fault, and which must. A device has one descriptor, -1. */
export class WritebackErrors {
  private faults = 0;
  /** For each descriptor, the faults that it is known to have heard of. */
  private readonly heard = new Map<number, number>();
  private readonly faultsAtStart = new Map<Call, number>();
  private readonly owed = new Map<number, number>();

  constructor(private readonly descriptors: readonly StartingDescriptor[]) {}

  begin(call: Call): void {
    this.faultsAtStart.set(call, this.faults);
  }

  /** An O_SYNC write syncs, so it too may report an earlier fault. */
  mayReport(fd: number): boolean {
    return this.faults > (this.heard.get(fd) ?? 0);
  }

  end(call: Call, fd: number, isSync: boolean, failed: boolean): void {
    const alone = call.step.client === undefined;
    if (call.hit) this.faults++;
    if (call.lostWrites && call.step.op === 'writeback' && alone) {
      const { file } = this.descriptors.find((descriptor) => descriptor.fd === fd)!;
      for (const other of this.descriptors)
        if (other.file === file && !other.sync) this.owed.set(other.fd, call.number);
    }
    if (!isSync) return;
    const lostAt = this.owed.get(fd);
    this.owed.delete(fd);
    if (lostAt !== undefined && !failed && alone) {
      throw new Broken(
        'FAULT-FSYNC-REPORTS',
        `it succeeded, though descriptor ${fd} has not been told that the writeback of step ${lostAt} failed`,
      );
    }
    if (!call.faulted) this.heard.set(fd, Math.max(this.heard.get(fd) ?? 0, this.faultsAtStart.get(call)!));
  }

  losePower(): void {
    this.owed.clear();
  }
}
