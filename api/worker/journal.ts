import { closeSync, fstatSync, ftruncateSync, openSync, readSync, writeSync } from 'node:fs';

/** Where a worker was when it last wrote. */
export interface Position {
  /** Changes whenever the worker gets anywhere. */
  readonly beats: number;
  readonly programSeed: number;
  readonly runs: number;
  readonly operations: number;
}

/** A step began, or ended with this result; a probe is making this call; or the worker is about to die of this error. */
export type Entry =
  | { readonly step: number; readonly result?: string | undefined }
  | { readonly probing: string }
  | { readonly uncaught: string };

const HEADER_BYTES = 32;

/** A file that a worker writes as it goes, so that its parent can tell a hang, and find the step after a death. */
export class Journal {
  private readonly header = new Float64Array(HEADER_BYTES / 8);
  private readonly fd: number;
  private end = HEADER_BYTES;
  private isFull = false;

  constructor(path: string, flags: 'w+' | 'r+') {
    this.fd = openSync(path, flags, 0o600);
    // The header gets its place now, so that a disk that fills later cannot stop the beats.
    if (flags === 'w+') writeSync(this.fd, Float64Array.of(0, -1, 0, 0));
  }

  /** A seed of -1 means that no generated program is running. */
  mark(programSeed: number, runs: number, operations: number): void {
    this.header.set([programSeed, runs, operations], 1);
    this.beat();
  }

  beat(): void {
    this.header[0]!++;
    this.write(new Uint8Array(this.header.buffer), 0);
  }

  clear(): void {
    this.mark(-1, 0, 0);
    this.isFull = false;
    if (this.end > HEADER_BYTES) ftruncateSync(this.fd, (this.end = HEADER_BYTES));
  }

  append(entry: Entry): void {
    if (this.isFull) return;
    const line = Buffer.from(`${JSON.stringify(entry)}\n`);
    const written = this.write(line, this.end);
    this.end += written;
    this.isFull = written < line.length;
  }

  position(): Position {
    const header = Float64Array.of(0, -1, 0, 0);
    readSync(this.fd, header, 0, HEADER_BYTES, 0);
    return { beats: header[0]!, programSeed: header[1]!, runs: header[2]!, operations: header[3]! };
  }

  entries(): Entry[] {
    const bytes = Buffer.alloc(Math.max(0, fstatSync(this.fd).size - HEADER_BYTES));
    readSync(this.fd, bytes, 0, bytes.length, HEADER_BYTES);
    return bytes
      .toString()
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line) as Entry);
  }

  close(): void {
    closeSync(this.fd);
  }

  /** It runs inside the port's calls, where an error of ours would pass for the port's. */
  private write(bytes: Uint8Array, position: number): number {
    try {
      return writeSync(this.fd, bytes, 0, bytes.length, position);
    } catch {
      return 0;
    }
  }
}
