/** One call. Workloads make these outside the timed part. */
export class Request {
  /** Where its bytes lie in the caller's buffer. */
  bufferOffset = 0;
  /** The count that the call returned. */
  result = 0;

  constructor(
    readonly call: 'read' | 'write' | 'sync' | 'create' | 'open' | 'close' | 'delete' | 'stat',
    readonly file: number,
    readonly offset = 0,
    readonly length = 0,
    /** It must follow the request before it, from the same client. */
    readonly chained = false,
  ) {}
}

/** What is stored before a workload starts. */
export interface DataSet {
  /** `block`: a whole device, as file 0. `file`: files that are kept open. `files`: many, which the workload opens. */
  readonly level: 'block' | 'file' | 'files';
  /** By file number. `undefined` is a file that does not exist yet. */
  readonly fileSizes: readonly (number | undefined)[];
  readonly bytes: number;
  /** The most that the workload will store at one time. */
  readonly peakBytes: number;
}

export function oneFile(level: 'block' | 'file', bytes: number): DataSet {
  return { level, fileSizes: [bytes], bytes, peakBytes: bytes };
}

/** What the paper reports over buffered I/O, with a page cache of under 1% of the device. */
export interface PaperRatios {
  readonly section: string;
  readonly bdio?: number;
  readonly bdr?: number;
  readonly direct?: number;
}

/** Within one batch, chains of requests may run in any order and at the same time. */
export type Batches = Iterable<Request[]> | AsyncIterable<Request[]>;

export interface Workload {
  /** The family, such as `random`. */
  readonly name: string;
  readonly title: string;
  /** Workloads that follow each other with the same object here share their set-up. */
  readonly data: DataSet;
  /** Every offset and length is a multiple of 512, so classic direct I/O can run it. */
  readonly aligned: boolean;
  /** It ends, and a turn is one whole pass. Otherwise a turn is a slice of time. */
  readonly finite?: boolean;
  /** It would in time write every page, and so fill a cache that only writes can fill. */
  readonly writesEverywhere?: boolean;
  readonly paper?: PaperRatios | undefined;
  readonly mappedBytes?: number | undefined;
  readonly notes?: readonly string[];
  /** Its place on a chart of speed against request size. */
  readonly sweep?: { readonly series: string; readonly requestBytes: number };
  /** The same requests for every contender. */
  batches(clients: number): Batches;
}

/** Enough for every client to have several, and few enough that a batch is short beside a turn. */
export function batchLength(requestBytes: number, clients: number): number {
  return Math.max(4 * clients, Math.min(256, Math.ceil(2 ** 22 / requestBytes)));
}
