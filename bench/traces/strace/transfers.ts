// Turns a program's reads, writes and syncs into requests, and keeps count of what cannot be replayed.
import { sizeText } from '../../../spec/ports/sizes.js';
import { request, type TraceRecord } from '../record.js';
import { LEFT_OUT, type OpenFile, type TracedFile } from './files.js';

export class Transfers {
  /** The caller empties it. */
  readonly records: TraceRecord[] = [];
  kernelCopyBytes = 0;
  unseenSubmissions = 0;
  private readonly unsynced = new Set<TracedFile>();
  private readonly mapped = new Map<TracedFile, { start: number; end: number }>();
  private readonly leftOut = new Map<keyof typeof LEFT_OUT, { calls: number; bytes: number }>();
  private guessedPositions = 0;
  private idleSyncs = 0;

  /** With no `offset` it uses the descriptor's position, and moves it. `flags` are those of `pwritev2`. */
  move(kind: 'read' | 'write', open: OpenFile, length: number, offset?: number, flags = ''): void {
    const { file } = open;
    if (file.kind === 'unknown' && offset !== undefined) file.kind = 'data';
    if (length === 0) return;
    if (file.kind !== 'data') {
      const { calls, bytes } = this.leftOut.get(file.kind) ?? { calls: 0, bytes: 0 };
      return void this.leftOut.set(file.kind, { calls: calls + 1, bytes: bytes + length });
    }
    const appends = kind === 'write' && (open.appends || flags.includes('RWF_APPEND'));
    const known = appends ? file.size : (offset ?? open.position);
    if (known === undefined) this.guessedPositions++;
    const start = known ?? (appends ? file.writtenEnd : 0);
    if (offset === undefined) open.position = start + length;
    file.hasTransfers = true;
    this.records.push(request(kind, file.label, start, length));
    if (kind === 'read') return;
    file.writtenEnd = Math.max(file.writtenEnd, start + length);
    if (appends || file.size !== undefined) file.size = Math.max(file.size ?? 0, start + length);
    this.unsynced.add(file);
    if (open.syncsWrites || /RWF_D?SYNC/.test(flags)) this.sync(file);
  }

  sync(file: TracedFile): void {
    this.unsynced.delete(file);
    if (file.hasTransfers) this.records.push(request('sync', file.label, 0, 0));
    else this.idleSyncs++;
  }

  syncAll(): void {
    for (const file of this.unsynced) this.sync(file);
  }

  map(file: TracedFile, offset: number, length: number): void {
    if (file.kind !== 'data' && file.kind !== 'unknown') return;
    const { start, end } = this.mapped.get(file) ?? { start: offset, end: offset };
    this.mapped.set(file, { start: Math.min(start, offset), end: Math.max(end, offset + length) });
  }

  /** From the first mapped byte of each file to its last. */
  get mappedBytes(): number {
    return [...this.mapped.values()].reduce((sum, { start, end }) => sum + end - start, 0);
  }

  notes(): string[] {
    const names = [...this.mapped.keys()].slice(0, 3).map(({ path }) => path);
    const mapped = `${sizeText(this.mappedBytes)} of ${names.join(', ')}${this.mapped.size > 3 ? ' and more' : ''}`;
    const notes = [
      [this.mapped.size, `Mapped: ${mapped}. What was read or written there is unseen, and not replayed.`],
      [this.mapped.size === 0, 'The trace shows no mapping of a data file.'],
      [this.unseenSubmissions, `Asynchronous requests that are unseen, and not replayed: ${this.unseenSubmissions}.`],
      [
        this.kernelCopyBytes,
        `Copied in the kernel, and replayed as reads and writes: ${sizeText(this.kernelCopyBytes)}.`,
      ],
      [this.guessedPositions, `Positions that the trace does not show, and are taken for 0: ${this.guessedPositions}.`],
      [this.idleSyncs, `Syncs of folders and of files with no I/O, not replayed: ${this.idleSyncs}.`],
    ] as const;
    return [
      ...notes.filter(([applies]) => applies).map(([, note]) => note),
      ...[...this.leftOut].map(
        ([kind, { calls, bytes }]) => `Calls left out, on ${LEFT_OUT[kind]}: ${calls} (${sizeText(bytes)}).`,
      ),
    ];
  }
}
