export const TRACE_FORMATS = ['spc', 'disksim', 'msr', 'blkparse', 'fio'] as const;
export type TraceFormat = (typeof TRACE_FORMATS)[number];

export const MAX_LINE_LENGTH = 65_536;
export const MAX_REQUEST_BYTES = 2 ** 30;
export const MAX_END_OFFSET = 2 ** 48;

export interface TraceRecord {
  readonly kind: 'read' | 'write' | 'sync' | 'trim';
  /** The disk or file that the request went to. It is a label, never a path to open. */
  readonly unit: string;
  readonly offset: number;
  readonly length: number;
  /** blkparse logs a request twice: when it is queued, and when it goes to the driver. */
  readonly stage?: 'queued' | 'issued';
}

/** Reads one line. `undefined` is a line that the format allows and that asks for no I/O. Throws `BadRecord`. */
export type LineParser = (line: string) => TraceRecord | undefined;

/** What a trace asks for. Flushes and trims are not counted. */
export interface TraceSummary {
  readonly format: TraceFormat;
  readonly reads: number;
  readonly writes: number;
  readonly bytesRead: number;
  readonly bytesWritten: number;
}

/** The cause alone: the reader adds the file and the line. */
export class BadRecord extends Error {}

export function excerpt(text: string): string {
  return `"${text.length > 60 ? `${text.slice(0, 60)}…` : text}"`;
}

export function request(kind: TraceRecord['kind'], unit: string, offset: number, length: number): TraceRecord {
  if (kind !== 'trim' && length > MAX_REQUEST_BYTES) {
    throw new BadRecord(`a request of ${length} bytes is past the limit of 1 GiB`);
  }
  if (offset + length > MAX_END_OFFSET) throw new BadRecord('the request ends past the limit of 256 TiB (2^48 bytes)');
  return { kind, unit, offset, length };
}
