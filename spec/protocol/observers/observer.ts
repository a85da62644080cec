import type { Cell, Draft } from '../machine/draft.js';
import type { FileCheck } from '../scenarios/scenario.js';
import {
  EOF,
  FIRST_WRITE,
  FOREIGN,
  MAX_WRITES,
  nameOf,
  namesOf,
  OLD,
  setOf,
  type Span,
  upTo,
  ZERO,
} from '../machine/values.js';

/** What the observer notes of one client's call. All but `found` and `value` hold a set of values for each byte. */
interface Notes {
  /** What its update may show while it is in flight. */
  readonly offers: Uint8Array;
  /** What had been settled when its update began, and so is gone when it returns. */
  readonly replaces: Uint8Array;
  /** What its read may return. */
  readonly allowed: Uint8Array;
  /** What earlier reads had seen replaced when its read began. */
  readonly tooOld: Uint8Array;
  readonly found: Uint8Array;
  readonly value: Cell;
  /** A bit for each byte that its append has claimed. */
  readonly claimed: Cell;
}

const maskOf = ({ start, end }: Span): number => (1 << end) - (1 << start);
const NOT_DATA = setOf(ZERO) | setOf(EOF);

/**
 * Watches calls begin and return, and holds them to per-byte regularity: a read returns the value of an update that
 * it overlaps, or of one that no other had replaced when it began. No step of a protocol depends on what it notes.
 */
export class Observer {
  /** For each byte, the values of the finished updates that no later one has replaced. */
  private readonly settled: Uint8Array;
  /** The settled values that some read has already seen replaced. */
  private readonly overtaken: Uint8Array;
  /** For each write, a bit for each byte that it covers. */
  private readonly covers: Uint8Array;
  private readonly writeCount: Cell;
  private readonly notes: readonly Notes[];
  private readonly checks: ReadonlySet<FileCheck>;

  constructor(
    private readonly draft: Draft,
    capacity: number,
    clientCount: number,
    checks: readonly FileCheck[],
  ) {
    this.checks = new Set(checks);
    const perByte = () => draft.field(capacity);
    const ifMonotonic = () => draft.field(this.checks.has('monotonic') ? capacity : 0);
    this.settled = perByte();
    this.overtaken = ifMonotonic();
    this.covers = draft.field(this.checks.has('untorn') ? MAX_WRITES : 0);
    this.writeCount = draft.cell();
    this.notes = upTo(clientCount).map(() => ({
      offers: perByte(),
      replaces: perByte(),
      allowed: perByte(),
      tooOld: ifMonotonic(),
      found: perByte(),
      value: draft.cell(),
      claimed: draft.cell(),
    }));
  }

  startsAs(offset: number, value: number): void {
    this.settled[offset] = setOf(value);
  }

  private offer(client: number, start: number, end: number, values: number): void {
    const { offers, replaces } = this.notes[client]!;
    for (let offset = start; offset < end; offset++) {
      offers[offset] = values;
      replaces[offset] = this.settled[offset]!;
      for (const { allowed } of this.notes) if (allowed[offset] !== 0) allowed[offset]! |= values;
    }
  }

  /** Gives the write a value of its own. Bytes between the size and the write become zeros. */
  writeBegins(client: number, span: Span, size: number, appends = false): void {
    const notes = this.notes[client]!;
    if (this.covers.length > 0) this.covers[this.writeCount.value] = maskOf(span);
    notes.value.value = FIRST_WRITE + this.writeCount.value++;
    if (appends) notes.claimed.value = maskOf(span);
    this.offer(client, size, span.start, setOf(ZERO));
    this.offer(client, span.start, span.end, setOf(notes.value.value));
  }

  valueWrittenBy(client: number): number {
    return this.notes[client]!.value.value;
  }

  /** A read that overlaps a shrink may also find zeros anywhere past the new size, even past the old one. */
  truncateBegins(client: number, size: number, newSize: number): void {
    if (newSize < size) this.offer(client, newSize, this.settled.length, setOf(EOF) | setOf(ZERO));
    else this.offer(client, size, newSize, setOf(ZERO));
  }

  updateReturns(client: number): void {
    const { offers, replaces, value, claimed } = this.notes[client]!;
    for (let offset = 0; offset < offers.length; offset++) {
      if (offers[offset] === 0) continue;
      const left = offers[offset]! & setOf(EOF) || offers[offset]!;
      this.settled[offset] = (this.settled[offset]! & ~replaces[offset]!) | left;
      if (this.overtaken.length > 0) this.overtaken[offset]! &= this.settled[offset]!;
      // An update that overlaps this one does not replace it, even if it replaces an earlier one of the same value.
      for (const other of this.notes) other.replaces[offset]! &= ~left;
      offers[offset] = replaces[offset] = 0;
    }
    const appended = claimed.value;
    value.value = claimed.value = 0;
    if (appended !== 0 && this.notes.some((other) => other.claimed.value & appended)) {
      this.draft.breaks('HIST-APPENDS', 'two appends took the same offset, so one overwrites the other');
    }
  }

  readBegins(client: number, span: Span): void {
    const { allowed, tooOld } = this.notes[client]!;
    for (let offset = span.start; offset < span.end; offset++) {
      allowed[offset] = this.settled[offset]!;
      for (const { offers } of this.notes) allowed[offset]! |= offers[offset]!;
      if (tooOld.length > 0) tooOld[offset] = this.overtaken[offset]!;
    }
  }

  /** The caller's buffer. The first `EOF` in it ends the count. */
  bufferOf(client: number): Uint8Array {
    return this.notes[client]!.found;
  }

  readReturns(client: number, span: Span): void {
    const { allowed, tooOld, found } = this.notes[client]!;
    for (let offset = span.start; offset < span.end; offset++) {
      const value = found[offset]!;
      if (this.checks.has('reads')) this.checkRegular(offset, value, allowed[offset]!);
      if (value === EOF) break;
      if (tooOld.length > 0) this.checkMonotonic(offset, value, tooOld[offset]!);
      if (this.covers.length === 0) continue;
      for (let earlier = span.start; earlier < offset; earlier++) this.checkUntorn(found, earlier, offset);
    }
    for (let offset = span.start; offset < span.end; offset++) allowed[offset] = found[offset] = 0;
    if (tooOld.length > 0) tooOld.fill(0);
  }

  private checkRegular(offset: number, value: number, allowed: number): void {
    if (allowed & setOf(value)) return;
    const message = `the read found ${nameOf(value)} at byte ${offset}, where only ${namesOf(allowed)} is allowed`;
    if (value === FOREIGN) this.draft.breaks('HIST-NO-FOREIGN', message);
    else if (value === ZERO) this.draft.breaks('HIST-NO-FALSE-ZEROS', message);
    else this.draft.breaks(value === EOF ? 'HIST-SIZE' : 'HIST-NO-STALE', message);
  }

  /** Once a read has returned a write's value, what that write replaces is gone. */
  private checkMonotonic(offset: number, value: number, tooOld: number): void {
    if (tooOld & setOf(value)) {
      const message = `the read found ${nameOf(value)} at byte ${offset}, after an earlier read had found a newer value`;
      this.draft.breaks('HIST-LINEARIZABLE', message);
    }
    for (const { offers, replaces } of this.notes) {
      if (value >= FIRST_WRITE && offers[offset] === setOf(value))
        this.overtaken[offset]! |= replaces[offset]! & ~NOT_DATA;
    }
  }

  /** Two writes that each cover both bytes cannot both show. */
  private checkUntorn(found: Uint8Array, first: number, second: number): void {
    const both = (1 << first) | (1 << second);
    const coversBoth = (value: number) => value === OLD || ((this.covers[value - FIRST_WRITE] ?? 0) & both) === both;
    const [one, other] = [found[first]!, found[second]!];
    if (one === other || !coversBoth(one) || !coversBoth(other)) return;
    this.draft.breaks(
      'HIST-ATOMIC',
      `the read is torn: byte ${first} is ${nameOf(one)}, byte ${second} ${nameOf(other)}`,
    );
  }

  /** With no call under way: `stored` is what outlives the cache, and `visible` what a read would find. */
  auditAtRest(offset: number, stored: number, visible: number): void {
    const settled = this.settled[offset]!;
    if (this.checks.has('stored') && !(settled & setOf(stored))) {
      const message = `byte ${offset} is stored as ${nameOf(stored)}, and should be ${namesOf(settled)}`;
      this.draft.breaks('CACHE-NO-LOST-WRITE', message);
    }
    if (this.checks.has('cache') && visible !== stored) {
      const message = `a clean page holds ${nameOf(visible)} at byte ${offset}, and the device ${nameOf(stored)}`;
      this.draft.breaks('CACHE-COHERENT', message);
    }
  }
}
