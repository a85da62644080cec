import { UsageError } from '../../spec/ports/errors.js';
import { Doubts } from './doubts.js';
import { TraceReader } from './read-trace.js';
import { excerpt, type TraceOptions, type TraceRecord, type TraceSummary } from './record.js';

export const MAX_UNITS = 2 ** 17;

class Tally {
  readonly counts = { read: 0, write: 0, sync: 0, trim: 0 };
  readonly bytes = { read: 0, write: 0, sync: 0, trim: 0 };
  readonly units = new Set<string>();

  add({ kind, unit, length }: TraceRecord): void {
    this.counts[kind]++;
    this.bytes[kind] += length;
    // A substring keeps alive the whole chunk of text that it was cut from, so store a copy.
    if (!this.units.has(unit)) this.units.add(structuredClone(unit));
  }

  get transfers(): number {
    return this.counts.read + this.counts.write;
  }
}

export interface TraceSurvey {
  readonly summary: TraceSummary;
  /** What the file holds beside the counted requests, in sentences. */
  readonly notes: readonly string[];
  /** Reads the file again, and gives the requests to replay. */
  records(): AsyncGenerator<TraceRecord[]>;
}

function notesOn(reader: TraceReader, used: Tally, queued: Tally): string[] {
  const notes = reader.titles
    .slice(0, 5)
    .map(({ number, text }) => `Line ${number} is taken for a title: ${excerpt(text)}.`);
  if (reader.titles.length > 5) notes.push(`So are ${reader.titles.length - 5} more lines before the first record.`);
  if (reader.dialect?.format === 'blkparse') notes.push(`The requests are the ${used === queued ? 'Q' : 'D'} events.`);
  const neverIssued = [...queued.units].filter((unit) => !used.units.has(unit));
  if (neverIssued.length > 0) notes.push(`Left out, as they have no D events: devices ${neverIssued.join(' ')}.`);
  const { sync, trim } = used.counts;
  if (sync > 0) notes.push(`Flushes, replayed and not counted: ${sync}.`);
  if (trim > 0) notes.push(`Trims, neither replayed nor counted: ${trim}.`);
  return [...notes, ...(reader.dialect?.notes?.() ?? [])];
}

/** Reads a whole trace once, and refuses it at its first bad record. */
export async function surveyTrace(path: string, options: TraceOptions = {}): Promise<TraceSurvey> {
  const reader = new TraceReader(path, options);
  const doubts = new Doubts();
  const issued = new Tally();
  const queued = new Tally();
  for await (const records of reader.batches()) {
    for (const record of records) {
      (record.stage === 'queued' ? queued : issued).add(record);
      doubts.add(record);
    }
    if (Math.max(issued.units.size, queued.units.size) > MAX_UNITS) {
      throw new UsageError(`${path} names more disks or files than the limit of ${MAX_UNITS}`);
    }
  }
  const { format, mappedBytes } = reader.dialect!;
  const doubt = doubts.refusal(format, options);
  if (doubt !== undefined) throw new UsageError(`${path}: ${doubt}`);
  const used = issued.transfers === 0 && queued.transfers > 0 ? queued : issued;
  const { counts, bytes } = used;
  return {
    summary: {
      format,
      reads: counts.read,
      writes: counts.write,
      bytesRead: bytes.read,
      bytesWritten: bytes.write,
      ...(mappedBytes === undefined ? {} : { mappedBytes }),
    },
    notes: [...doubts.notes(format, options), ...notesOn(reader, used, queued)],
    async *records() {
      for await (const records of new TraceReader(path, options).batches()) {
        yield records.filter(({ kind, stage }) => kind !== 'trim' && (stage === 'queued') === (used === queued));
      }
    },
  };
}
