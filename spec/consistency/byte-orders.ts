// Level `linearizable` for the bytes that one pass leaves open: those that several updates could have supplied, and
// those at which the file may end. Each has its own search.
import type { StrictEpoch } from './choices.js';
import { Contradiction } from './contradiction.js';
import { BoundHit, Budget, orders, type Timed } from './orders.js';
import type { Span } from './range-map.js';
import { type Choice, holds, onlyLooks, type PlacedCall, sizeSeenBy, succeeded, type Update } from './updates.js';

const STATES_PER_CALL = 300;
const MAX_STATES = 30_000;

/** Beside the values 0 to 255. */
const OUTSIDE = -1;
/** Inside the file, with any value that the epoch may have begun with. */
const UNREAD = -2;

/** What one call does to the byte, or sees of it. It answers with the next value, or refuses. */
interface Access extends Timed {
  readonly call: PlacedCall;
  readonly apply: (value: number) => number | undefined;
}

function updatesAt({ changes }: StrictEpoch, offset: number): Access[] {
  return changes.flatMap(({ call, updates, sureReach }) => {
    const update = updates.find(({ from, to, certain }) => certain && from <= offset && offset < to);
    const access = (apply: Access['apply']) => ({ call, start: call.start, end: call.end, apply });
    if (update === undefined) return offset < sureReach ? access((value) => (value === OUTSIDE ? 0 : value)) : [];
    if (update.kind === 'data') return access(() => update.data[offset - update.from]);
    return access((value) => (update.kind === 'eof' || value === OUTSIDE ? OUTSIDE : 0));
  });
}

function looksAt(epoch: StrictEpoch, offset: number): Access[] {
  const covers = ({ from, to }: Span<unknown> | Choice) => from <= offset && offset < to;
  const choices = new Map<PlacedCall, Choice>(epoch.choices.filter(covers).map((choice) => [choice.read, choice]));
  const first = epoch.contents.find(covers)?.value;
  return epoch.calls.flatMap((call) => {
    if (!onlyLooks(call) || !succeeded(call)) return [];
    const access = (apply: Access['apply']) => ({ call, start: call.start, end: call.end, apply });
    const knowsSize = call.end! < epoch.doubtFrom;
    const choice = choices.get(call);
    const found = choice?.read.data[offset - call.at] ?? NaN;
    const supplies = (test: (update: Update) => boolean) =>
      choice?.candidates.some((update) => test(update) && holds(update, offset, found)) === true;
    const { low, high } = sizeSeenBy(call);
    const sizeTells = knowsSize && (offset < low || offset >= high);
    const size = sizeTells ? [access((value) => ((value === OUTSIDE) === offset >= high ? value : undefined))] : [];
    if (!choice || supplies(({ kind, certain, end }) => !certain || (kind === 'eof' && end >= call.start))) return size;
    // Beside a punch, a read may take the size and the byte at different moments.
    const mayBeOutside = !knowsSize || supplies(({ kind, end }) => kind === 'zeros' && end >= call.start);
    const byte = access((value) => {
      if (value === UNREAD) return holds(first!, offset, found) ? found : undefined;
      return value === found || (value === OUTSIDE && found === 0 && mayBeOutside) ? value : undefined;
    });
    return mayBeOutside ? [byte, ...size] : byte;
  });
}

function searchByte(epoch: StrictEpoch, offset: number, budget: Budget): void {
  budget.spend(epoch.calls.length + (epoch.choices.length >> 4));
  const accesses = [...updatesAt(epoch, offset), ...looksAt(epoch, offset)];
  const starts = [...(offset < epoch.size.high ? [UNREAD] : []), ...(offset >= epoch.size.low ? [OUTSIDE] : [])];
  let blocked = { depth: -1, calls: [] as PlacedCall[] };
  for (let value of starts) {
    const search = {
      stateKey: () => String(value),
      choose(ready: readonly Access[]) {
        const idle = ready.find(({ call, apply }) => onlyLooks(call) && apply(value) === value);
        return idle ? [idle] : ready;
      },
      attempt({ apply }: Access) {
        const [before, next] = [value, apply(value)];
        if (next === undefined) return undefined;
        value = next;
        return () => void (value = before);
      },
      stuck(ready: readonly Access[], depth: number) {
        if (depth > blocked.depth) blocked = { depth, calls: ready.map(({ call }) => call) };
      },
    };
    if (!orders(accesses, search, budget).next().done) return;
  }
  const culprit = blocked.calls.find(onlyLooks) ?? blocked.calls[0]!;
  const { noun, place } = epoch.naming;
  const message = `no order of the calls at offset ${offset} of ${place} gives what ${noun} ${culprit.id} saw there`;
  const before = accesses.map(({ call }) => call).filter(({ start }) => start <= culprit.end!);
  const latest = before.sort((a, b) => b.start - a.start);
  throw new Contradiction({ rule: 'HIST-LINEARIZABLE', message, step: culprit.id }, [culprit, ...latest]);
}

/** One offset for each kind of byte that needs a search. */
function* openOffsets(epoch: StrictEpoch, attributions: readonly Span<Update | undefined>[]): Generator<number> {
  const { changes, calls, size } = epoch;
  const leastSize = changes.reduce((least, { cut }) => Math.min(least, cut), size.low);
  const edges = [size.low, size.high];
  for (const { from, to } of [...attributions, ...changes.flatMap(({ updates }) => updates)]) edges.push(from, to);
  for (const { sureReach } of changes) edges.push(sureReach);
  for (const { low, high } of calls.filter(onlyLooks).map(sizeSeenBy)) edges.push(low, high);
  yield* edges.filter((edge) => edge >= leastSize && edge < Infinity);
  for (const { from, to, value } of attributions) {
    // What a power loss left may differ from byte to byte in whether it is a zero.
    if (value !== undefined && (value.kind !== 'either' || to <= leastSize)) continue;
    for (let offset = from; offset < to; offset++) yield offset;
  }
}

/** Says whether it got through them all. Its bound keeps the level to one pass. */
export function searchBytes(epoch: StrictEpoch, attributions: readonly Span<Update | undefined>[]): boolean {
  const budget = new Budget(Math.min(MAX_STATES, STATES_PER_CALL * epoch.calls.length));
  const searched = new Set<number>();
  try {
    for (const offset of openOffsets(epoch, attributions)) {
      if (!searched.has(offset)) searchByte(epoch, offset, budget);
      searched.add(offset);
    }
    return true;
  } catch (error) {
    if (error instanceof BoundHit) return false;
    throw error;
  }
}
