import { deepStrictEqual } from 'node:assert';
import { protocolModel, protocols } from 'bdio-spec/spec';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EMPTY_FILE, readFile, resizeFile, writeFile } from '../../../spec/sequential/file.js';
import { symbolOf } from '../../../spec/protocol/machine/values.js';

// The layered machines against the plain file of spec/sequential/file.ts. Nothing here uses the observer: contents are read off
// the layers as they show themselves, and reads off the events.

const DATA = ['0', 'a', 'b', 'c', 'd', 'e', 'o'];
const OLD = DATA.indexOf('o');
const spell = (runs) => runs.map(({ start, end, source }) => DATA[source].repeat(end - start)).join('');
const contentsOf = (file) => spell(readFile(file, 0, file.size));

function plainStart({ size, holes }) {
  const blocks = [0, 1].filter((block) => !holes.includes(block));
  return resizeFile(
    blocks.reduce((file, block) => writeFile(file, 2 * block, 2, OLD), resizeFile(EMPTY_FILE, 4)),
    size,
  );
}

/** The refinement mapping: a cached page has priority, and a block that is not written reads as zeros. */
function abstracted(shown) {
  const pages = [0, 1].map((page) => {
    if (shown[`page ${page}`] !== 'absent') return shown[`page ${page}`].slice(0, 2);
    return shown[`block ${page}`] === 'written' ? (shown.device ?? shown.RAM).slice(2 * page, 2 * page + 2) : '00';
  });
  return pages.join('').slice(0, Number(shown.size));
}

function applied(file, { op, position, length, size }, data) {
  if (op === 'truncate') return resizeFile(file, size);
  return data === undefined ? file : writeFile(file, position, length ?? 1, DATA.indexOf(data));
}

const spelled = (values) => values.map(symbolOf).join('').replace('$', '');

/** One client makes random calls while writeback and eviction take steps at random between its own. */
function expectRefinement({ ingredients, device, start, calls, seed }) {
  const modes = device === 'mirror' ? ['bdr', 'buffered'] : ['bdio', 'bdr', 'buffered'];
  const scenario = {
    id: 'refinement',
    pages: 2,
    checks: [],
    device,
    modes,
    files: [start],
    clients: [calls.map((op) => ({ op }))],
  };
  const model = protocolModel(scenario, new Set(ingredients));
  const dice = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 400 });
  let [state] = model.starts;
  let file = plainStart(start);
  let events = [];
  expect(abstracted(model.show(state))).toBe(contentsOf(file));
  for (let roll = 0, done = 0; done < calls.length; roll++) {
    const before = state.slice();
    const moves = model.actors.map((_, actor) =>
      Array.from({ length: model.choices(state, actor) }, (_, choice) => model.tell(state, actor, choice))
        .filter(Boolean)
        .map((move) => ({ ...move, actor })),
    );
    deepStrictEqual(state, before, 'a move changed the state that it was given');
    // In half of the runs the background is lazy, so that dirty pages last.
    const lazy = seed % 2 === 0 && moves[0].length > 0;
    const able = lazy ? [moves[0]] : moves.filter((list) => list.length > 0);
    const ofActor = able[dice[roll % 400] % able.length];
    const move = ofActor[(dice[roll % 400] >> 8) % ofActor.length];
    state = move.state;
    if (move.actor !== 0) continue;
    events.push(...move.events);
    if (!move.returns) continue;
    const call = move.call.choice;
    if (call.op === 'read')
      expect(spelled(events.find(({ type }) => type === 'returns').found)).toBe(
        spell(readFile(file, call.position, call.length)),
      );
    const stored = events.find(({ type }) => type === 'writeBegins' || type === 'copiesIn');
    file = applied(file, call, stored && symbolOf(stored.value));
    const shown = model.show(state);
    expect(abstracted(shown)).toBe(contentsOf(file));
    if (call.op === 'fsync' && device === 'mirror') {
      expect(abstracted({ ...shown, 'page 0': 'absent', 'page 1': 'absent', RAM: shown.medium })).toBe(
        contentsOf(file),
      );
    }
    events = [];
    done++;
  }
}

const writes = (calls) => calls.filter((op) => ['write', 'append', 'store'].includes(op)).length;
const runs = (ingredients) =>
  fc.record({
    ingredients,
    device: fc.constantFrom('ram', 'mirror'),
    start: fc.record({ size: fc.nat(4), holes: fc.subarray([0, 1]) }),
    calls: fc
      .array(fc.constantFrom('read', 'write', 'append', 'truncate', 'store', 'prefetch', 'fsync'), {
        minLength: 3,
        maxLength: 8,
      })
      .filter((calls) => writes(calls) <= 5),
    seed: fc.nat(),
  });

describe('the composition of page cache, block map, device and switch', () => {
  it('refines the plain file, under every protocol', () => {
    fc.assert(fc.property(runs(fc.constantFrom(...Object.values(protocols))), expectRefinement), {
      seed: 1,
      numRuns: 300,
    });
  });

  it.each(['zero-new-block', 'zero-tail', 'per-page-lookup', 'mirror-flush'])('does not without %s', (missing) => {
    const ingredients = fc.constant(protocols.strict.filter((name) => name !== missing));
    const { failed } = fc.check(fc.property(runs(ingredients), expectRefinement), {
      seed: 1,
      numRuns: 3000,
      endOnFailure: true,
    });
    expect(failed).toBe(true);
  });
});
