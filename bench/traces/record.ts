export const TRACE_FORMATS = ['spc', 'disksim', 'msr', 'alibaba', 'tencent', 'blkparse', 'fio', 'strace'] as const;
/** `columns` is a table whose columns the user named. */
export type TraceFormat = (typeof TRACE_FORMATS)[number] | 'columns';

export const TRACE_UNITS = ['bytes', 'sectors'] as const;
export type TraceUnit = (typeof TRACE_UNITS)[number];

/** What the user says of a trace. */
export interface TraceOptions {
  /** Default: detected. */
  readonly format?: TraceFormat | undefined;
  /** What a table's offsets and sizes count. Default: what its format says. */
  readonly unit?: TraceUnit | undefined;
  /** For a table in another layout, as in `op=type,sector=lbn,bytes=size`. */
  readonly columns?: string | undefined;
}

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
export type LineParser = (line: string) => TraceRecord | TraceRecord[] | undefined;

/** How one file is read. It may keep state from line to line. */
export interface Dialect {
  readonly format: TraceFormat;
  readonly parse: LineParser;
  /** A table's fields. */
  readonly split?: (line: string) => string[];
  /** These two are known at the end. */
  readonly mappedBytes?: number;
  notes?(): string[];
}

/** What a trace asks for. Flushes and trims are not counted. */
export interface TraceSummary {
  readonly format: TraceFormat;
  readonly reads: number;
  readonly writes: number;
  readonly bytesRead: number;
  readonly bytesWritten: number;
  /** From strace: how much of its files the program mapped. What it read and wrote there is unseen. */
  readonly mappedBytes?: number;
}

/** The cause alone: the reader adds the file and the line. */
export class BadRecord extends Error {}

export class PastLimit extends BadRecord {}

export function excerpt(text: string): string {
  return `"${text.length > 60 ? `${text.slice(0, 60)}…` : text}"`;
}

export function request(kind: TraceRecord['kind'], unit: string, offset: number, length: number): TraceRecord {
  if (kind !== 'trim' && length > MAX_REQUEST_BYTES) {
    throw new PastLimit(`a request of ${length} bytes is past the limit of 1 GiB`);
  }
  if (offset + length > MAX_END_OFFSET) throw new PastLimit('the request ends past the limit of 256 TiB (2^48 bytes)');
  return { kind, unit, offset, length };
}
