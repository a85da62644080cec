// A file that really runs overlapping calls, one small step at a time. Whatever it does is allowed, so a checker
// that fails one of its histories has raised a false alarm.
import { Dice } from '../../../properties/dice.js';

export interface World {
  /** `atomic`: a call is one step. `bytes`: a step moves one byte, and only calls that change the size take turns. */
  grain: 'atomic' | 'bytes';
  calls: number;
  clients: number;
  device?: boolean;
  floating?: boolean;
  faults?: boolean;
  crashes?: boolean;
  /** Writes use the bytes 0 to 2, so a read seldom tells which write it saw. */
  alike?: boolean;
  /** The history says that O_DIRECT was in use. */
  direct?: boolean;
}

const SPAN = 6;

export function simulate(seed, world: World) {
  const dice = new Dice(seed);
  let nextByte = 0;
  const fresh = (length) => Uint8Array.from({ length }, () => (world.alike ? dice.below(3) : 1 + (nextByte++ % 250)));
  const starting = fresh(world.device ? SPAN : dice.below(SPAN));
  let bytes = [...starting];
  /** Every state since the last sync: a power loss takes each byte, and the size, from any of them. */
  let sinceSync = [[...bytes]];
  let position = 0;
  let locked = false;

  const resize = (size) => (bytes = Array.from({ length: size }, (_, offset) => bytes[offset] ?? 0));
  const store = (offset, value) => (resize(Math.max(bytes.length, offset + 1))[offset] = value);
  const isCutShort = (call) => world.faults && dice.chance(0.15) && (call.faulted = true);

  function* read(call) {
    const at = typeof call.position === 'number' ? call.position : position;
    const seen: number[] = [];
    while (seen.length < call.length && at + seen.length < bytes.length && !isCutShort(call)) {
      seen.push(bytes[at + seen.length]);
      yield;
    }
    if (typeof call.position === 'object') position += seen.length;
    call.data = Uint8Array.from(seen);
    if (call.faulted && seen.length === 0) call.error = 'EIO';
  }

  function* write(call) {
    const at = call.position === 'append' ? bytes.length : typeof call.position === 'number' ? call.position : position;
    let count = 0;
    while (count < call.data.length && !(world.device && at + count >= SPAN) && !isCutShort(call)) {
      store(at + count, call.data[count++]);
      yield;
    }
    if (call.faulted) count = dice.below(count + 1);
    if (typeof call.position === 'object') position += count;
    if (call.faulted && count === 0) call.error = 'EIO';
    else call.count = count;
    if (!call.sync || call.error || count === 0) return;
    for (const state of sinceSync) {
      while (state.length < at) state.push(0);
      for (let offset = at; offset < at + count; offset++) state[offset] = bytes[offset] ?? 0;
    }
  }

  function* run(call) {
    const overwrites = call.op === 'write' && typeof call.position === 'number' && world.device;
    const locks = call.op === 'read' ? typeof call.position === 'object' : call.op !== 'size' && !overwrites;
    while (locks && locked) yield;
    if (locks) locked = true;
    if (call.op === 'read') yield* read(call);
    else if (call.op === 'write') yield* write(call);
    else if (call.op === 'size') call.size = bytes.length;
    else {
      if (isCutShort(call)) call.error = 'EIO';
      if (call.error && (call.op === 'sync' || dice.chance(0.5))) {
        // It failed before it had any effect.
      } else if (call.op === 'truncate') resize(call.size);
      else if (call.op === 'grow') resize(Math.max(bytes.length, call.size));
      else if (call.op === 'punch') bytes.fill(0, call.position, call.position + call.length);
      else sinceSync = [];
    }
    if (locks) locked = false;
  }

  function invent() {
    const place = (...floating) => (world.floating && dice.chance(0.5) ? dice.pick(floating) : dice.below(SPAN));
    const shared = { descriptor: '3' };
    const sync = world.crashes === true && dice.chance(0.2);
    const resizes = world.device ? 0 : 1;
    return dice.weighted<() => object>([
      [8, () => ({ op: 'read', position: place(0, shared), length: dice.below(SPAN + 2), data: new Uint8Array(0) })],
      [6, () => ({ op: 'write', position: place('append', shared), data: fresh(dice.below(4)), sync })],
      [2 * resizes, () => ({ op: 'truncate', size: dice.below(SPAN + 2) })],
      [resizes, () => ({ op: 'grow', size: dice.below(SPAN + 2) })],
      [2 * resizes, () => ({ op: 'size', size: 0 })],
      [1, () => ({ op: 'punch', position: dice.below(SPAN), length: dice.below(3) })],
      [world.crashes ? 3 : 0, () => ({ op: 'sync' })],
    ])();
  }

  const calls = [];
  const running = new Map();
  // Some clocks are coarse, so that calls start and end at the same time.
  const coarseness = world.crashes ? 1 : dice.pick([1, 1, 3]);
  for (let tick = 0; calls.length < world.calls || running.size > 0; tick++) {
    const time = Math.floor(tick / coarseness);
    const client = dice.below(world.clients);
    const current = running.get(client);
    const common = { id: calls.length + 1, client, file: 'a', start: time };
    if (world.crashes && dice.chance(running.size === 0 ? 0.2 : 0.04)) {
      calls.push({ ...common, op: 'powerLoss' });
      bytes = Array.from(dice.pick(sinceSync), (_, offset) => dice.pick(sinceSync)[offset] ?? 0);
      [sinceSync, locked, position] = [[], false, 0];
      running.clear();
    } else if (current === undefined) {
      if (calls.length >= world.calls) continue;
      calls.push({ ...invent(), ...common });
      running.set(client, { call: calls.at(-1), steps: run(calls.at(-1)), done: false });
    } else if (current.done) {
      current.call.end = time;
      running.delete(client);
    } else {
      do current.done = current.steps.next().done;
      while (world.grain === 'atomic' && !current.done);
    }
    sinceSync.push([...bytes]);
  }
  const initial = { a: { size: starting.length, chunks: [{ position: 0, data: starting }] } };
  return { subject: world.device ? 'device' : 'file', initial, calls, direct: world.direct };
}

/** The same history with one result changed, which mostly makes it wrong. */
export function tamper(seed, history) {
  const dice = new Dice(seed);
  const calls = history.calls.map((call) => ({ ...call }));
  const lookers = calls.filter((call) => call.op === 'read' || call.op === 'size');
  if (lookers.length === 0) return history;
  const call = dice.pick(lookers);
  if (call.op === 'size') call.size = dice.below(SPAN + 2);
  else {
    const writes = [...history.initial.a.chunks, ...calls.filter(({ op }) => op === 'write')];
    const otherByte = (index) => {
      const inPlace = writes.map(({ position, data }) => data[call.position + index - position]);
      return dice.pick([0, ...inPlace.filter((byte) => byte !== undefined)]);
    };
    const length = dice.chance(0.3) ? dice.below(call.length + 1) : call.data.length;
    call.data = Uint8Array.from({ length }, (_, index) =>
      index < call.data.length && dice.chance(0.7) ? call.data[index] : otherByte(index),
    );
  }
  return { ...history, calls };
}

/** The same history with one call moved in time, failed, or never returned, which may or may not make it wrong. */
export function disturb(seed, history, { faults, crashes }: Partial<World>) {
  const dice = new Dice(seed);
  const calls = history.calls.map((call) => ({ ...call }));
  const call = dice.pick(calls.filter(({ op }) => op !== 'powerLoss'));
  if (call?.end === undefined) return history;
  if (faults && dice.chance(0.3)) Object.assign(call, dice.chance(0.5) ? { error: 'EIO' } : { end: undefined });
  else if (crashes && call.op === 'write' && dice.chance(0.3)) call.sync = true;
  else {
    call.start = Math.max(0, call.start + dice.between(-6, 6));
    call.end = call.start + dice.below(8);
  }
  return { ...history, calls };
}

/** Calls at random times on three bytes, with results that are guessed. It reaches what no real file would do. */
function guess(dice, world: Partial<World>) {
  const writes = [{ position: 0, data: Uint8Array.from({ length: dice.below(3) }, (_, index) => 90 + index) }];
  const initial = { a: { size: writes[0].data.length, chunks: [writes[0]] } };
  const write = (id) => {
    const data = Uint8Array.from({ length: dice.between(1, 2) }, (_, index) =>
      world.alike ? dice.below(2) : 2 * id + index,
    );
    const position = world.floating && dice.chance(0.5) ? 'append' : dice.below(3);
    writes.push({ position: position === 'append' ? dice.below(3) : position, data });
    return { op: 'write', position, data, count: data.length, sync: world.crashes === true && dice.chance(0.15) };
  };
  const read = () => {
    const [position, length] = [dice.below(3), dice.between(1, 2)];
    const byteAt = (_, index) =>
      dice.pick([0, ...writes.flatMap((one) => one.data[position + index - one.position] ?? [])]);
    return { op: 'read', position, length, data: Uint8Array.from({ length: dice.below(length + 1) }, byteAt) };
  };
  // Slow updates beside quick reads tell the levels apart.
  const [slowestUpdate, slowestLook] = dice.pick([
    [1, 1],
    [4, 4],
    [10, 10],
    [10, 1],
    [30, 1],
  ]);
  const calls = Array.from({ length: dice.between(3, 9) }, (_, index) => {
    const call = dice.weighted<(id: number) => object>([
      [5, write],
      [index, read],
      [index / 3, () => ({ op: 'size', size: dice.below(4) })],
      [3, () => ({ op: 'truncate', size: dice.below(4) })],
      [1, () => ({ op: 'grow', size: dice.below(4) })],
      [1, () => ({ op: 'punch', position: dice.below(3), length: dice.between(1, 2), sync: dice.chance(0.2) })],
      [world.crashes ? 2 : 0, () => ({ op: 'sync' })],
      [world.crashes ? 3 : 0, () => ({ op: 'powerLoss' })],
    ])(index + 1);
    const start = 2 * index + dice.below(2);
    const longest = call.op === 'read' || call.op === 'size' ? slowestLook : slowestUpdate;
    const trouble = world.faults && dice.chance(0.2) && (dice.chance(0.6) ? { error: 'EIO' } : { end: undefined });
    return { ...call, id: index + 1, client: index, file: 'a', start, end: start + dice.below(longest), ...trouble };
  });
  return { subject: 'file', initial, calls, direct: world.direct };
}

const FLAGS = ['device', 'floating', 'faults', 'crashes', 'crashes', 'alike', 'direct'];

/** A small history of any kind. */
export function anyHistory(seed) {
  const dice = new Dice(seed);
  const world = Object.fromEntries(
    FLAGS.filter((flag) => dice.chance(flag === 'device' ? 0.15 : 0.35)).map((flag) => [flag, true]),
  );
  if (dice.chance(0.5)) return guess(dice, world);
  if (world.device) delete world.floating;
  const size = {
    calls: dice.between(2, 10),
    clients: dice.between(1, 4),
    grain: dice.pick(['atomic', 'bytes', 'bytes']),
  };
  let history = simulate(dice.word(), { ...world, ...size });
  for (let times = dice.below(3); times > 0; times--) history = disturb(dice.word(), history, world);
  return dice.chance(0.6) ? tamper(dice.word(), history) : history;
}
