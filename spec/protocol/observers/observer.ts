import type { Level } from '../../consistency/levels.js';
import { ANY, INSIDE, OUTSIDE, type RegisterEvent } from '../../consistency/register.js';
import type { Cell, Draft } from '../machine/draft.js';
import { EOF, FIRST_WRITE, FOREIGN, nameOf, type Span, symbolOf, upTo, valueOf, ZERO } from '../machine/values.js';
import type { FileCheck } from '../scenarios/scenario.js';
import { RegisterTable } from './register-table.js';

/** The bytes that one register follows, at one level. */
interface Register {
  readonly table: RegisterTable;
  readonly offsets: readonly number[];
}

/** What the observer notes of one client's call. */
interface Notes {
  /** The caller's buffer. The first `EOF` in it ends the count. */
  readonly found: Uint8Array;
  readonly value: Cell;
  /** A bit for each byte that its append has claimed. */
  readonly claimed: Cell;
}

/** By register: its number for an event, unless the event is nothing to it. */
type News = readonly (number | undefined)[];

const KINDS = ['write', 'truncate', 'updated', 'read', 'saw'] as const;
const namesOf = (symbols: readonly string[]): string =>
  [...new Set(symbols)]
    .map(valueOf)
    .sort((a, b) => a - b)
    .map(nameOf)
    .join(' or ');

/**
 * Tells the registers of spec/consistency of each call as it begins and returns, and keeps their states in the draft.
 * No step of a protocol depends on what it notes.
 */
export class Observer {
  /** Those of level `regular` come first, so that each has the number of its byte. */
  private readonly registers: readonly Register[];
  private readonly states: Uint32Array;
  private readonly writeCount: Cell;
  private readonly notes: readonly Notes[];
  private readonly checks: ReadonlySet<FileCheck>;
  private readonly judgesReads: boolean;
  private readonly news = new Map<number, News>();

  constructor(
    private readonly draft: Draft,
    capacity: number,
    clientCount: number,
    checks: readonly FileCheck[],
  ) {
    this.checks = new Set(checks);
    this.judgesReads = checks.some((check) => check !== 'cache' && check !== 'stored');
    const bytes = upTo(capacity);
    const at = (level: Level, parts: number[][]) => {
      const table = new RegisterTable(level, clientCount);
      return parts.map((offsets) => ({ table, offsets }));
    };
    const eachByte = bytes.map((offset) => [offset]);
    this.registers = [
      ...(checks.length > 0 ? at('regular', eachByte) : []),
      ...(this.checks.has('monotonic') ? at('linearizable', eachByte) : []),
      ...(this.checks.has('untorn') ? at('atomic', [bytes]) : []),
    ];
    this.states = draft.words(this.registers.length);
    this.writeCount = draft.cell();
    this.notes = upTo(clientCount).map(() => ({
      found: draft.field(capacity),
      value: draft.cell(),
      claimed: draft.cell(),
    }));
  }

  startsAs(values: readonly number[]): void {
    this.registers.forEach(({ table, offsets }, index) => {
      this.states[index] = table.start(offsets.map((offset) => symbolOf(values[offset]!)).join(''));
    });
  }

  /** Gives the write a value of its own. */
  writeBegins(client: number, { start, end }: Span, appends = false): void {
    const notes = this.notes[client]!;
    const value = (notes.value.value = FIRST_WRITE + this.writeCount.value++);
    if (appends) notes.claimed.value = (1 << end) - (1 << start);
    this.updateBegins(client, 'write', (value * 8 + start) * 8 + end, (offset) =>
      offset < start ? INSIDE : offset < end ? symbolOf(value) : ANY,
    );
  }

  valueWrittenBy(client: number): number {
    return this.notes[client]!.value.value;
  }

  truncateBegins(client: number, size: number): void {
    this.updateBegins(client, 'truncate', size, (offset) => (offset < size ? INSIDE : OUTSIDE));
  }

  updateReturns(client: number): void {
    this.tell(client, 'updated', 0, () => ({ type: 'updated', client }));
    const { value, claimed } = this.notes[client]!;
    const appended = claimed.value;
    value.value = claimed.value = 0;
    if (appended !== 0 && this.notes.some((other) => other.claimed.value & appended)) {
      this.draft.breaks('HIST-APPENDS', 'two appends took the same offset, so one overwrites the other');
    }
  }

  readBegins(client: number, { start, end }: Span): void {
    if (!this.judgesReads) return;
    this.tell(client, 'read', start * 8 + end, (offsets) => {
      const tells = offsets.at(-1)! < start ? INSIDE : offsets[0]! >= end ? OUTSIDE : 'contents';
      return { type: 'read', client, tells };
    });
  }

  bufferOf(client: number): Uint8Array {
    return this.notes[client]!.found;
  }

  /** Beside its bytes, a read shows that the file reaches them, and a short one that it ends there. */
  readReturns(client: number, { start, end }: Span): void {
    const { found } = this.notes[client]!;
    let [reached, key] = [start, 1];
    for (; reached < end && found[reached] !== EOF; reached++) key = key * 16 + found[reached]!;
    const seenAt = (offset: number) => {
      if (offset >= reached) return reached < end ? OUTSIDE : ANY;
      return offset >= start ? symbolOf(found[offset]!) : reached > start ? INSIDE : ANY;
    };
    const event = (offsets: readonly number[]) =>
      ({ type: 'saw', client, seen: offsets.map(seenAt).join('') }) as const;
    const refusal = this.judgesReads ? this.tell(client, 'saw', (key * 8 + start) * 8 + end, event) : undefined;
    if (refusal !== undefined) this.refuse(refusal, seenAt);
    for (let offset = start; offset < end; offset++) found[offset] = 0;
  }

  /** With no call under way: `stored` is what outlives the cache, and `visible` what a read would find. */
  auditAtRest(offset: number, stored: number, visible: number): void {
    const settled = this.checks.has('stored') && this.registers[offset]!.table.contents(this.states[offset]!);
    if (settled && !settled.includes(symbolOf(stored))) {
      const message = `byte ${offset} is stored as ${nameOf(stored)}, and should be ${namesOf(settled)}`;
      this.draft.breaks('CACHE-NO-LOST-WRITE', message);
    }
    if (this.checks.has('cache') && visible !== stored) {
      const message = `a clean page holds ${nameOf(visible)} at byte ${offset}, and the device ${nameOf(stored)}`;
      this.draft.breaks('CACHE-COHERENT', message);
    }
  }

  private updateBegins(client: number, kind: 'write' | 'truncate', key: number, effectAt: (offset: number) => string) {
    this.tell(client, kind, key, (offsets) =>
      offsets.every((offset) => effectAt(offset) === ANY)
        ? undefined
        : { type: 'update', client, effect: offsets.map(effectAt).join('') },
    );
  }

  /** Steps every register, and gives the first that refuses. `key` tells this event from the others of its kind. */
  private tell(
    client: number,
    kind: (typeof KINDS)[number],
    key: number,
    eventAt: (offsets: readonly number[]) => RegisterEvent | undefined,
  ): (Register & { expected: readonly string[] }) | undefined {
    const { registers, states } = this;
    const wholeKey = (key * KINDS.length + KINDS.indexOf(kind)) * this.notes.length + client;
    let news = this.news.get(wholeKey);
    if (news === undefined) {
      news = registers.map(({ table, offsets }) => {
        const event = eventAt(offsets);
        return event && table.event(event);
      });
      this.news.set(wholeKey, news);
    }
    let refusal;
    for (let index = 0; index < registers.length; index++) {
      if (news[index] === undefined) continue;
      const { next, expected } = registers[index]!.table.step(states[index]!, news[index]!);
      states[index] = next;
      if (expected !== undefined) refusal ??= { ...registers[index]!, expected };
    }
    return refusal;
  }

  private refuse(
    { table, offsets, expected }: Register & { expected: readonly string[] },
    seenAt: (offset: number) => string,
  ) {
    const offset = offsets[0]!;
    const seen = seenAt(offset);
    const found =
      seen === INSIDE ? `the file to reach past byte ${offset}` : `${nameOf(valueOf(seen))} at byte ${offset}`;
    if (table.level === 'atomic') {
      const message = `the read is torn: it found ${offsets.map(seenAt).join('')}, and the file was ${expected.join(' or ')}`;
      return this.draft.breaks('HIST-ATOMIC', message);
    }
    if (table.level === 'linearizable') {
      return this.draft.breaks(
        'HIST-LINEARIZABLE',
        `the read found ${found}, after an earlier read had found a newer value`,
      );
    }
    if (!this.checks.has('reads')) return;
    const message = `the read found ${found}, ${expected.length > 0 ? `where only ${namesOf(expected)} is allowed` : 'which no order of the calls gives'}`;
    if (seen === symbolOf(FOREIGN)) this.draft.breaks('HIST-NO-FOREIGN', message);
    else if (seen === symbolOf(ZERO)) this.draft.breaks('HIST-NO-FALSE-ZEROS', message);
    else this.draft.breaks(seen === OUTSIDE || seen === INSIDE ? 'HIST-SIZE' : 'HIST-NO-STALE', message);
  }
}
