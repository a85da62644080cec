// A table does not say what its numbers count. These are the signs that it was read in the wrong way.
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { sizeText } from '../../spec/ports/sizes.js';
import type { TraceFormat, TraceOptions, TraceRecord } from './record.js';
import { tableOf } from './tables.js';

/** A count of sectors is seldom a multiple of 512, and a count of bytes nearly always is. */
const SQUARED_SECTOR = SECTOR_SIZE * SECTOR_SIZE;
const NEARLY_ALL = 0.9;
/** Fewer offsets than this may be round by chance. */
const ENOUGH_OFFSETS = 16;

export class Doubts {
  private requests = 0;
  private bytes = 0;
  private empty = 0;
  private roundOffsets = 0;
  private roundSizes = 0;
  private partSectors = 0;

  add({ kind, offset, length }: TraceRecord): void {
    if (kind !== 'read' && kind !== 'write') return;
    this.requests++;
    this.bytes += length;
    if (length === 0) this.empty++;
    else if (length % SQUARED_SECTOR === 0) this.roundSizes++;
    if (offset % SQUARED_SECTOR === 0) this.roundOffsets++;
    if (length % SECTOR_SIZE !== 0) this.partSectors++;
  }

  /** A doubt so strong that the user must settle it. */
  refusal(format: TraceFormat, options: TraceOptions): string | undefined {
    if (format === 'disksim' && options.format === undefined && this.requests > 1 && this.empty * 2 > this.requests) {
      return 'read as disksim, most of its requests are empty. Name its layout with --format or --columns';
    }
    if ((format !== 'disksim' && format !== 'tencent') || options.unit !== undefined) return undefined;
    if (!this.nearlyAll(this.roundSizes)) return undefined;
    return (
      `${format} counts sectors, but these sizes are multiples of 512, as bytes would be. It moves ` +
      `${sizeText(this.bytes / SECTOR_SIZE)} with --unit bytes, or ${sizeText(this.bytes)} with --unit sectors: say which`
    );
  }

  notes(format: TraceFormat, options: TraceOptions): string[] {
    const table = tableOf(format);
    if (table === undefined || options.unit !== undefined) return [];
    if (this.nearlyAll(this.partSectors)) {
      const remedy = format === 'spc' ? '--columns' : '--unit sectors';
      return [`The sizes are read as bytes, yet are not whole sectors. If they count sectors, use ${remedy}.`];
    }
    if (table.unit === 'sectors' && this.requests >= ENOUGH_OFFSETS && this.nearlyAll(this.roundOffsets)) {
      return ['The offsets are read as sectors, yet are multiples of 512. If they count bytes, use --unit bytes.'];
    }
    return [];
  }

  private nearlyAll(count: number): boolean {
    return count > 0 && count >= NEARLY_ALL * (this.requests - this.empty);
  }
}
