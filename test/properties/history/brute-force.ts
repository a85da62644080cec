// The contract of docs/reference/histories.md, read literally and decided by trying every order, a byte at a time. It shares no
// code with the checker, and suits only a handful of calls on one small file.

/** Beside data, a byte may lie outside the file, or be a zero that no write stored. */
const [OUT, HOLE] = ['outside', 'hole'];

const range = (from, to) => Array.from({ length: Math.max(0, to - from) }, (_, index) => from + index);
const ok = (call) => call.end < Infinity && call.error === undefined;
const precedes = (a, b) => a.end < b.start;
const overlap = (a, b) => !precedes(a, b) && !precedes(b, a);
const isBlank = (value) => value === OUT || value === HOLE;
const countOf = (call) => (!ok(call) ? 0 : call.op === 'read' ? call.data.length : (call.count ?? 0));
const looks = (call) => ok(call) && (call.op === 'read' || call.op === 'size');

const numberOf = (value) => (value === OUT ? 256 : value === HOLE ? 257 : value);

/**
 * The states that orders of all the events lead to, up to `most` of them. An event's `step` gives the states that may
 * follow one, and is told which events have come before it.
 */
function outcomes(events, starts, most, keyOf = numberOf) {
  const before = events.map((event) => events.reduce((mask, other, bit) => mask | (precedes(other, event) << bit), 0));
  const [found, tried] = [[], new Map()];
  const extend = (done, state) => {
    const seen = tried.get(done) ?? tried.set(done, new Set()).get(done);
    if (seen.size === seen.add(keyOf(state)).size) return false;
    if (done === 2 ** events.length - 1) return found.push(state) === most;
    return events.some((event, bit) => {
      if (done & (1 << bit) || before[bit] & ~done) return false;
      const next = event.step(state, (other) => done & (1 << events.indexOf(other)));
      return next.some((after) => extend(done | (1 << bit), after));
    });
  };
  starts.some((state) => extend(0, state));
  return found;
}

function inDoubt(call) {
  if (call.op === 'write') return countOf(call) < call.data.length && (!ok(call) || call.faulted === true);
  return ['truncate', 'punch', 'grow'].includes(call.op) && !ok(call);
}

const EFFECTS = {
  set: (_, value) => value,
  cut: () => OUT,
  punch: (old) => (old === OUT ? OUT : HOLE),
  grow: (old) => (old === OUT ? HOLE : old),
};

function update(call, kind, certain, value = HOLE) {
  const step = (old) => [EFFECTS[kind](old, value), ...(certain ? [] : [old])];
  return { call, start: call.start, end: call.end, kind, certain, value, step };
}

/** What a call does to one byte. One that fails may or may not do each part. */
function updatesAt(call, offset, isDevice) {
  const parts = [];
  const add = (when, ...part) => when && !(isDevice && part[0] === 'grow') && parts.push(update(call, ...part));
  const index = offset - call.at;
  if (call.op === 'write') {
    const count = countOf(call);
    add(index < 0 && count > 0, 'grow', true);
    add(index < call.data.length && inDoubt(call), 'grow', false);
    add(index >= 0 && index < (inDoubt(call) ? call.data.length : count), 'set', index < count, call.data[index]);
  }
  add(call.op === 'punch' && index >= 0 && index < call.length, 'punch', ok(call));
  add((call.op === 'grow' || call.op === 'truncate') && offset < call.size, 'grow', ok(call));
  add(call.op === 'truncate' && offset >= call.size, 'cut', ok(call));
  add(call.op === 'truncate' && offset >= call.size && !ok(call), 'punch', false);
  return parts;
}

/** What a call saw of one byte: its value, that it is inside the file, that it is outside, or nothing. */
function seenAt(call, offset) {
  if (call.op === 'size') return offset < call.size ? 'inside' : OUT;
  const end = call.at + call.data.length;
  if (offset < end) return call.data[offset - call.at] ?? (call.data.length > 0 ? 'inside' : undefined);
  return call.data.length < call.length && !call.faulted ? OUT : undefined;
}

/** `loosely`: a zero and the end of the file count as the same. */
function agrees(seen, value, loosely = false) {
  if (seen === 'inside') return loosely || value !== OUT;
  if (seen === OUT) return loosely ? isBlank(value) : value === OUT;
  return value === seen || (seen === 0 && (value === HOLE || (loosely && value === OUT)));
}

const sighting = ({ start, end }, test) => ({ start, end, step: (value) => (test(value) ? [value] : []) });

/** One byte, between two power losses. */
class Byte {
  constructor(history, calls, offset, starts) {
    Object.assign(this, { history, calls, offset, starts });
    const isDevice = history.subject === 'device';
    this.updates = isDevice && starts.includes(OUT) ? [] : calls.flatMap((call) => updatesAt(call, offset, isDevice));
    this.writes = this.updates.filter(({ kind }) => kind !== 'grow');
    this.looks = calls.filter((call) => looks(call) && seenAt(call, offset) !== undefined);
    this.looks.sort((a, b) => a.end - b.end);
    this.atRest = this.looks.filter((look) => this.liveAt(look).every((one) => one.certain && precedes(one, look)));
  }

  /** The updates that overlap the call, or that came before it and had not been replaced. */
  liveAt(look) {
    const isReplaced = (one) => this.writes.some((next) => next.certain && precedes(one, next) && precedes(next, look));
    return this.writes.filter((one) => !precedes(look, one) && !isReplaced(one));
  }

  isLoose(look) {
    const failed = this.calls.some((call) => inDoubt(call) && call.end < Infinity && call.start <= look.end);
    return failed || this.updates.some((one) => one.kind === 'grow' && overlap(one, look));
  }

  fixing(look) {
    return sighting(look, (value) => agrees(seenAt(look, this.offset), value, this.isLoose(look)));
  }

  allows(more) {
    return outcomes([...this.updates, ...more], this.starts, 1).length > 0;
  }

  isRegular(level) {
    const { offset, history } = this;
    return this.looks.every((look) => {
      const seen = seenAt(look, offset);
      const blanked = this.writes.some((one) => one.kind !== 'set' && overlap(one, look));
      const landing = (history.direct && level === 'regular' ? this.writes : [])
        .filter((one) => one.kind === 'set' && overlap(one, look) && history.subject === 'file')
        .map((one) => update(one.call, 'grow', false));
      const own = sighting(look, (value) => agrees(seen === 0 && blanked ? 'inside' : seen, value));
      const earlier = this.atRest.filter((other) => precedes(other, look)).map((other) => this.fixing(other));
      if (!this.allows([own, ...earlier, ...landing])) return false;
      const rank = this.atRest.indexOf(look);
      return rank < 0 || this.allows(this.atRest.slice(0, rank + 1).map((other) => this.fixing(other)));
    });
  }

  isLinearizable(doubtFrom) {
    const sightings = this.looks.flatMap((look) => {
      let seen = seenAt(look, this.offset);
      const supplies = (test) => this.liveAt(look).some((one) => test(one) && agrees(seen, one.value));
      const isValue = typeof seen === 'number';
      if (isValue && supplies((one) => !one.certain || (one.kind === 'cut' && overlap(one, look)))) seen = 'inside';
      const loosely =
        look.end >= doubtFrom || (seen === 0 && supplies((one) => one.kind === 'punch' && overlap(one, look)));
      const byte = typeof seen === 'number' ? [sighting(look, (value) => agrees(seen, value, loosely))] : [];
      if (look.end >= doubtFrom || (byte.length > 0 && !loosely)) return byte;
      return [...byte, sighting(look, (value) => agrees(seen === OUT ? OUT : 'inside', value))];
    });
    return outcomes([...this.updates.filter(({ certain }) => certain), ...sightings], this.starts, 1).length > 0;
  }

  /** Whether the byte can have been so at some moment since the last sync began. */
  wasSinceSync(seen) {
    const syncedAt = Math.max(
      -1,
      ...this.calls.filter((call) => call.op === 'sync' && ok(call)).map(({ start }) => start),
    );
    const unchanged = (look) => this.updates.every((one) => one.end < syncedAt || precedes(look, one));
    const binding = this.atRest.filter((look) => look.end < syncedAt || (unchanged(look) && !this.isLoose(look)));
    const forced =
      seen === OUT ? this.updates.filter(({ call, certain }) => call.op === 'write' && call.sync && certain) : [];
    const step = (value, isDone) => (agrees(seen, value) && forced.every(isDone) ? [value] : []);
    return this.allows([{ start: syncedAt, end: Infinity, step }, ...binding.map((look) => this.fixing(look))]);
  }

  isCovered(one) {
    if (one.call === undefined || !one.certain || one.call.sync) return one.certain;
    const syncs = this.calls.filter((call) => call.op === 'sync' && call.end < Infinity);
    const failures = this.history.subject === 'file' ? syncs.filter((sync) => !ok(sync) && sync.end >= one.start) : [];
    return syncs.some((sync) => ok(sync) && precedes(one, sync) && failures.every((failure) => failure.end > sync.end));
  }

  /** The values that a power loss may leave, wherever the file then ends. */
  survivors() {
    const given = this.starts.map((value) => ({ value, end: -Infinity, certain: true }));
    const lostTo = (one, look) => {
      const live = this.liveAt(look);
      const rivals = live.length > 0 ? live : given;
      const seen = seenAt(look, this.offset);
      return rivals.includes(one) && rivals.every((rival) => this.isCovered(rival)) && !agrees(seen, one.value, true);
    };
    return [...given, ...this.writes]
      .filter((one) => !this.writes.some((next) => precedes(one, next) && this.isCovered(next)))
      .filter((one) => !this.atRest.some((look) => lostTo(one, look)))
      .map(({ value }) => (value === OUT ? HOLE : value));
  }
}

/** Each call takes effect at one instant. A byte keeps all the values that it may have begun with, until it is read. */
function isAtomic(calls, bytes, { low, high }, doubtFrom, isDevice) {
  const keepsTurns = calls.every((call) => call.end < Infinity || typeof call.position !== 'object');
  const step = (call) => (before) => {
    const file = { ...before, values: [...before.values], positions: { ...before.positions } };
    const [count, knowsSize] = [countOf(call), call.end < doubtFrom];
    const blank = (from, to) => file.values.fill([0], from, to);
    if (typeof call.position === 'object') {
      if (keepsTurns && (file.positions[call.position.descriptor] ?? 0) !== call.at) return [];
      file.positions[call.position.descriptor] = call.at + count;
    }
    if (call.op === 'size' && knowsSize && call.size !== file.size) return [];
    if (call.op === 'truncate') blank((file.size = call.size));
    if (call.op === 'grow') file.size = Math.max(file.size, call.size);
    if (call.op === 'punch') blank(call.at, call.at + call.length);
    if (call.op === 'write' && count > 0) {
      if (call.position === 'append' && knowsSize && call.at !== file.size) return [];
      for (const index of range(0, count)) file.values[call.at + index] = [call.data[index]];
      if (!isDevice) file.size = Math.max(file.size, call.at + count);
    }
    if (call.op !== 'read') return [file];
    const available = Math.max(0, Math.min(call.length, file.size - call.at));
    if (knowsSize && (call.faulted ? count > available : count !== available)) return [];
    for (const offset of range(call.at, call.at + count)) {
      if (bytes[offset].liveAt(call).some(({ certain }) => !certain)) continue;
      if (!file.values[offset].includes(call.data[offset - call.at])) return [];
      file.values[offset] = [call.data[offset - call.at]];
    }
    return [file];
  };
  const valuesAt = ({ starts }) => starts.map((value) => (isBlank(value) ? 0 : value));
  const files = range(low, high + 1).map((size) => {
    return { size, positions: {}, values: bytes.map((byte, offset) => (offset < size ? valuesAt(byte) : [0])) };
  });
  const events = calls.filter(ok).map((call) => ({ ...call, step: step(call) }));
  return outcomes(events, files, 1, JSON.stringify).length > 0;
}

/** Every way to give offsets to appends and to calls on a shared position, and the starting sizes that each leaves. */
function placements(calls, sizes) {
  const step = (call, index) => (state) => {
    const { descriptor } = call.position ?? {};
    const appends = call.position === 'append' && (countOf(call) > 0 || inDoubt(call));
    const at = appends ? state.size : descriptor ? (state.positions[descriptor] ?? 0) : Number(call.position) || 0;
    let { low, high, grownTo } = state;
    if (appends && grownTo >= 0) [low, high] = at > grownTo ? [at, at] : [low, Math.min(high, at)];
    const written = call.op !== 'write' ? 0 : inDoubt(call) ? call.data.length : countOf(call);
    const reach = call.op === 'grow' ? call.size : written > 0 ? at + written : 0;
    const sure =
      call.op === 'grow' ? Number(ok(call)) * reach : written > 0 && countOf(call) > 0 ? at + countOf(call) : 0;
    let after = range(Math.max(state.size, sure), Math.max(state.size, reach) + 1);
    if (call.op === 'truncate')
      after = ok(call) ? [call.size] : range(Math.min(call.size, state.size), Math.max(call.size, state.size) + 1);
    grownTo = appends || call.op === 'truncate' || grownTo < 0 ? -1 : Math.max(grownTo, reach);
    const moved =
      descriptor && call.end === Infinity ? range(0, (call.length ?? call.data.length) + 1) : [countOf(call)];
    const offsets = state.offsets.with(index, at);
    return after.flatMap((size) =>
      moved.map((count) => {
        const positions = descriptor ? { ...state.positions, [descriptor]: at + count } : state.positions;
        return { size, low, high, grownTo, positions, offsets };
      }),
    );
  };
  if (calls.every(({ position = 0 }) => typeof position === 'number'))
    return [{ ...sizes, offsets: calls.map(({ position = 0 }) => position) }];
  const first = { ...sizes, grownTo: 0, positions: {}, offsets: calls.map(({ position }) => Number(position) || 0) };
  const events = calls
    .map((call, index) => ({ ...call, step: step(call, index) }))
    .filter((call) => ['write', 'truncate', 'grow'].includes(call.op) || typeof call.position === 'object');
  const starts = range(sizes.low, sizes.high + 1).map((size) => ({ size, ...first }));
  const all = outcomes(events, starts, Infinity, JSON.stringify);
  return [...new Map(all.map((one) => [`${one.low} ${one.high} ${one.offsets}`, one])).values()];
}

function holdsFrom(history, level, [epoch, ...later], sizes, survivors) {
  if (epoch === undefined) return true;
  return placements(epoch, sizes).some(({ low, high, offsets }) => {
    const calls = epoch.map((call, index) => ({ ...call, at: offsets[index] }));
    const ends = calls.map(({ at, size = 0, data = [] }) => Math.max(size, at + data.length));
    const bytes = range(0, Math.max(high, ...ends) + 1).map((offset) => {
      const starts = offset >= high ? [OUT] : offset < low ? survivors[offset] : [...survivors[offset], HOLE, OUT];
      return new Byte(history, calls, offset, [...new Set(starts)]);
    });
    const doubtFrom = Math.min(...calls.filter(inDoubt).map(({ start }) => start));
    if (!bytes.every((byte) => byte.isRegular(level))) return false;
    if (level !== 'regular' && !bytes.every((byte) => byte.isLinearizable(doubtFrom))) return false;
    if (level === 'atomic' && !isAtomic(calls, bytes, { low, high }, doubtFrom, history.subject === 'device'))
      return false;
    if (later.length === 0) return true;
    const left = {
      low: bytes.findIndex((byte) => byte.wasSinceSync(OUT)),
      high: bytes.findLastIndex((byte) => byte.wasSinceSync('inside')) + 1,
    };
    return holdsFrom(
      history,
      level,
      later,
      left,
      bytes.map((byte) => byte.survivors()),
    );
  });
}

export function holds(history, level) {
  const epochs = [[]];
  for (const call of history.calls.toSorted((a, b) => a.start - b.start)) {
    if (call.op !== 'powerLoss') epochs.at(-1).push({ ...call, end: call.end ?? Infinity });
    else {
      for (const other of epochs.at(-1)) if (other.end >= call.start) other.end = Infinity;
      epochs.push([]);
    }
  }
  const [{ size, chunks }] = Object.values(history.initial);
  const first = range(0, size).map((offset) => [chunks[0]?.data[offset] ?? HOLE]);
  return holdsFrom(history, level, epochs, { low: size, high: size }, first);
}
