// The levels as a machine that is told of each call as it begins and returns, and keeps every order that is still
// possible. That is too slow for a long history, but its states are few and equal ones look alike, so the explorer can
// carry it along. It knows no faults. Below `atomic` each byte has a register of its own; at `atomic` the file has one.
import { match } from 'ts-pattern';
import type { Level } from './levels.js';

// Contents are spelled with a character for each byte. Any character but these is data.
export const OUTSIDE = '$';
const ZERO = '0';
/** In an update: the file grows over the byte. In what a read saw: the byte is inside the file. */
export const INSIDE = '+';
/** The call neither changes the byte nor tells anything of it. */
export const ANY = '.';

type Telling = 'contents' | typeof INSIDE | typeof OUTSIDE;

export type RegisterEvent = { readonly client: number } & (
  | { readonly type: 'update'; readonly effect: string }
  | { readonly type: 'updated' }
  /** All that a read can tell of a byte below its range is `INSIDE`, and of one above it `OUTSIDE`. */
  | { readonly type: 'read'; readonly tells: Telling }
  | { readonly type: 'saw'; readonly seen: string }
);

interface Read {
  readonly tells: Telling;
  /** What the updates that overlap it do. */
  readonly writes: boolean;
  readonly cuts: boolean;
  readonly grows: boolean;
}

/** Where one order of the calls so far has led. */
interface Order {
  readonly contents: string;
  /** A bit for each client whose update in flight has taken effect. */
  readonly applied: number;
  /** By client: the contents at each moment of its read in flight. */
  readonly during: readonly (readonly string[])[];
}

export interface RegisterState {
  /** By client, as are `reads`. */
  readonly updates: readonly (string | null)[];
  readonly reads: readonly (Read | null)[];
  readonly orders: readonly Order[];
}

export interface RegisterOutcome {
  readonly state: RegisterState;
  /** Set if no order gives what the read saw: the contents that it could have seen. The read is then ignored. */
  readonly expected?: readonly string[];
}

export function registerOf(contents: string, clientCount: number): RegisterState {
  const nobody = Array.from({ length: clientCount }, () => null);
  return { updates: nobody, reads: nobody, orders: [{ contents, applied: 0, during: nobody.map(() => []) }] };
}

function after(effect: string, contents: string): string {
  const byteAfter = (change: string, old: string) =>
    change === ANY ? old : change !== INSIDE ? change : old === OUTSIDE ? ZERO : old;
  return Array.from(effect, (change, index) => byteAfter(change, contents[index]!)).join('');
}

/** `loosely`: a zero and the end of the file count as the same. */
function agrees(seen: string, contents: string, loosely = false): boolean {
  return Array.from(seen).every((byte, index) => {
    const held = contents[index]!;
    if (byte === ANY || byte === held || (byte === INSIDE && (loosely || held !== OUTSIDE))) return true;
    return loosely && [byte, held].every((one) => one === ZERO || one === OUTSIDE);
  });
}

const sorted = (list: readonly string[]): string[] => [...new Set(list)].sort();
const keyOf = ({ contents, applied, during }: Order): string => `${contents} ${applied} ${during.join(' ')}`;
const distinct = (orders: readonly Order[]): Order[] =>
  [...new Map(orders.map((order) => [keyOf(order), order]))]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, order]) => order);

/** It is at the same place as the other, and has shown each read all that the other has. */
const outdoes = (order: Order, other: Order): boolean =>
  order !== other &&
  order.contents === other.contents &&
  order.applied === other.applied &&
  other.during.every((shown, client) => shown.every((contents) => order.during[client]!.includes(contents)));

/** Lets the updates in flight take effect in every order, under the eyes of the reads in flight. */
function closed({ updates, reads, orders }: RegisterState, level: Level): RegisterState {
  const found = new Map<string, Order>();
  const visit = (contents: string, applied: number, before: Order['during']) => {
    const shown = ({ tells }: Read) => (tells === 'contents' ? [contents] : agrees(tells, contents) ? [tells] : []);
    const during = reads.map((read, client) => (read ? sorted([...before[client]!, ...shown(read)]) : []));
    const order = { contents, applied, during };
    if (found.size === found.set(keyOf(order), order).size) return;
    updates.forEach((effect, client) => {
      if (effect !== null && !(applied & (1 << client)))
        visit(after(effect, contents), applied | (1 << client), during);
    });
  };
  for (const { contents, applied, during } of orders) visit(contents, applied, during);
  const all = [...found.values()];
  if (level !== 'regular')
    return { updates, reads, orders: distinct(all.filter((a) => !all.some((b) => outdoes(b, a)))) };
  // At this level each read may choose an order of its own.
  const during = reads.map((_, client) => sorted(all.flatMap((order) => order.during[client]!)));
  return { updates, reads, orders: distinct(all.map((order) => ({ ...order, during }))) };
}

function beside(read: Read, effect: string | null, level: Level): Read {
  if (effect === null || level === 'atomic') return read;
  const cuts = read.tells === 'contents' && (read.cuts || effect === OUTSIDE);
  if (level === 'linearizable') return { ...read, cuts };
  const writes = read.writes || effect !== INSIDE;
  return { tells: read.tells, writes, cuts, grows: !writes && (read.grows || effect === INSIDE) };
}

function readReturns(state: RegisterState, client: number, seen: string, level: Level): RegisterOutcome {
  const { writes, cuts, grows } = state.reads[client]!;
  const claim = seen === ZERO && cuts ? INSIDE : seen;
  let orders = state.orders.filter(
    ({ during }) => claim === ANY || during[client]!.some((contents) => agrees(claim, contents)),
  );
  let expected = state.orders.flatMap(({ during }) => (cuts ? [ZERO, ...during[client]!] : during[client]!));
  if (level === 'regular' && !writes && orders.length > 0) {
    // A read at rest fixes which update won.
    expected = orders.map(({ contents }) => contents);
    orders = orders.filter(({ contents }) => agrees(seen, contents, grows));
  }
  const next = { ...state, reads: state.reads.with(client, null), orders: orders.length > 0 ? orders : state.orders };
  return { state: closed(next, level), ...(orders.length === 0 && { expected: sorted(expected) }) };
}

export function stepRegister(level: Level, state: RegisterState, event: RegisterEvent): RegisterOutcome {
  const { updates, reads, orders } = state;
  const { client } = event;
  const next = (changed: Partial<RegisterState>) => ({ state: closed({ ...state, ...changed }, level) });
  return match(event)
    .with({ type: 'update' }, ({ effect }) =>
      next({ updates: updates.with(client, effect), reads: reads.map((read) => read && beside(read, effect, level)) }),
    )
    .with({ type: 'updated' }, () => {
      if (updates[client] === null) return { state };
      const done = orders.filter(({ applied }) => applied & (1 << client));
      const forgotten = done.map((order) => ({ ...order, applied: order.applied & ~(1 << client) }));
      return next({ updates: updates.with(client, null), orders: forgotten });
    })
    .with({ type: 'read' }, ({ tells }) => {
      // Where no race has been left open there is nothing to fix, so it makes no difference what the read overlaps.
      const writes = level !== 'regular' || orders.filter(({ applied }) => applied === 0).length === 1;
      const alone = { tells, writes, cuts: false, grows: false };
      return next({
        reads: reads.with(
          client,
          updates.reduce((read, effect) => beside(read, effect, level), alone),
        ),
      });
    })
    .with({ type: 'saw' }, ({ seen }) => readReturns(state, client, seen, level))
    .exhaustive();
}
