// The three levels, read literally and decided by trying everything. Only for a handful of calls, all successful.

const precedes = (a, b) => a.end < b.start;

/** Whether some order of the events respects their times and lets each take its step. */
function someOrder(events, state, step) {
  if (events.length === 0) return true;
  return events.some((event) => {
    if (events.some((other) => precedes(other, event))) return false;
    const next = step(state, event);
    const rest = events.filter((other) => other !== event);
    return next !== undefined && someOrder(rest, next, step);
  });
}

export function isAtomic({ subject, initial, calls }) {
  return someOrder(calls, { bytes: [...initial.a.chunks[0].data], position: 0 }, ({ bytes, position }, call) => {
    const sized = (size) => Array.from({ length: size }, (_, offset) => bytes[offset] ?? 0);
    const shared = typeof call.position === 'object';
    const at = shared ? position : call.position === 'append' ? bytes.length : call.position;
    const moved = (count) => (shared ? position + count : position);
    if (call.op === 'size') return call.size === bytes.length ? { bytes, position } : undefined;
    if (call.op === 'truncate') return { bytes: sized(call.size), position };
    if (call.op === 'grow') return { bytes: sized(Math.max(bytes.length, call.size)), position };
    if (call.op === 'punch') return { bytes: [...bytes].fill(0, at, at + call.length), position };
    if (call.op === 'read') {
      const right = bytes.slice(at, at + call.length).join() === call.data.join();
      return right ? { bytes, position: moved(call.data.length) } : undefined;
    }
    const written = sized(
      call.count > 0 && subject === 'file' ? Math.max(bytes.length, at + call.count) : bytes.length,
    );
    for (let index = 0; index < call.count; index++) written[at + index] = call.data[index];
    return { bytes: written, position: moved(call.count) };
  });
}

/** What the calls do to one byte of a device: `sets` or `gets` a value. */
function eventsAt({ initial, calls }, offset) {
  const first = { start: -2, end: -1, sets: initial.a.chunks[0].data[offset] };
  return calls.reduce(
    (events, { op, start, end, position, length, count, data }) => {
      const index = offset - position;
      if (op === 'write' && index >= 0 && index < count) events.push({ start, end, sets: data[index] });
      if (op === 'punch' && index >= 0 && index < length) events.push({ start, end, sets: 0 });
      if (op === 'read' && index >= 0 && index < data.length) events.push({ start, end, gets: data[index] });
      return events;
    },
    [first],
  );
}

function everyByte(history, holds) {
  const { size } = history.initial.a;
  const rightCount = ({ op, position, length, data }) =>
    op !== 'read' || data.length === Math.max(0, Math.min(length, size - position));
  const offsets = Array.from({ length: size }, (_, offset) => offset);
  return history.calls.every(rightCount) && offsets.every((offset) => holds(eventsAt(history, offset)));
}

export function isLinearizableDevice(history) {
  const step = (value, event) => event.sets ?? (event.gets === value ? value : undefined);
  return everyByte(history, (events) => someOrder(events, -1, step));
}

export function isRegularDevice(history) {
  return everyByte(history, (events) => {
    const updates = events.filter((event) => 'sets' in event);
    const reads = events.filter((event) => 'gets' in event);
    const mayReturn = (read, update) =>
      !precedes(read, update) && !updates.some((other) => precedes(update, other) && precedes(other, read));
    const undisturbed = (a, b) =>
      updates.every((u) => (precedes(u, a) && precedes(u, b)) || (precedes(a, u) && precedes(b, u)));
    return reads.every(
      (read) =>
        updates.some((update) => update.sets === read.gets && mayReturn(read, update)) &&
        reads.every((other) => other.gets === read.gets || !undisturbed(read, other)),
    );
  });
}
