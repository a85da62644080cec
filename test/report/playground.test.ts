import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { runRace } from '../../properties/explore/rerun.js';
import { actionsOf, actionsText, bytesOf } from '../../report/playground/address.js';
import { callView, idleView, raceIntroduction, raceView } from '../../report/playground/views.js';
import { mappingMachine } from '../../spec/sequential/mapping.js';
import { MODES } from '../../spec/ports/stack.js';
import { RACES } from '../../spec/protocol/scenarios/races.js';
import {
  evicted,
  layoutOf,
  LAYOUTS,
  PAGE_SIZE,
  startSession,
  stepSession,
  writtenBack,
} from '../../report/playground/session.js';

const offset = fc.oneof(
  fc.nat(26_000),
  fc.nat(50).map((sectors) => sectors * 512),
);
const call = fc.record({
  op: fc.constantFrom('read', 'write'),
  mode: fc.constantFrom(...MODES),
  position: offset,
  length: offset,
});

describe("the playground's file", () => {
  it('never keeps data where a read would not find it', () => {
    const actions = fc.array(fc.oneof(call, call, fc.constantFrom(writtenBack, evicted)), { maxLength: 8 });
    const property = fc.property(fc.constantFrom(...LAYOUTS), actions, (layout, steps) => {
      let session = startSession(layout);
      for (const action of steps) {
        if (typeof action === 'function') session = action(session);
        else {
          const outcome = stepSession(session, action);
          session = outcome.session;
          expect(outcome.pieces.reduce((sum, { byteCount }) => sum + byteCount, 0)).toBe(outcome.answer.value ?? 0);
          if (action.mode === 'direct' && action.length > 0)
            expect(outcome.answer.error === 'EINVAL').toBe(action.position % 512 > 0 || action.length % 512 > 0);
          expect(callView(action, outcome).details.source).not.toMatch(/NaN|undefined/);
        }
        const isKept = (at) =>
          session.cache.pages.get(Math.floor(at / PAGE_SIZE)) === 'dirty' ||
          layoutOf(session).blockAt(Math.floor(at / session.blockSize)).state === 'written';
        expect(session.vfs.files[0].content.filter(({ start, end }) => !isKept(start) || !isKept(end - 1))).toEqual([]);
        expect(mappingMachine(0, 0).invariants.every((invariant) => invariant.holds(session.map))).toBe(true);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });

  it('flushes and invalidates before a direct write, and fills a hole', () => {
    const dirtied = stepSession(startSession(LAYOUTS[0]), { op: 'write', mode: 'bdr', position: 0, length: 1 });
    const write = { op: 'write', mode: 'bdio', position: 4000, length: 9000 };
    const outcome = stepSession(dirtied.session, write);
    expect(callView(write, outcome).status.source).toContain('Written back first: page 0. Invalidated: pages 0, 3.');
    expect(outcome.pieces.map(({ via, deviceOffset, byteCount }) => [via, deviceOffset, byteCount])).toEqual([
      ['device', 6 * 4096 + 4000, 8288],
      ['device', 4096, 712],
    ]);
    expect(idleView(outcome.session, '').details.source).toContain('written, at 24576');
  });
});

it.each([
  ['written', 'empty', 1],
  ['unwritten', 'preallocated', 8193],
])('refuses a misaligned direct read of zeros in a block that is %s', (_, layout, position) => {
  const grown = stepSession(startSession(LAYOUTS.find(({ id }) => id === layout)), {
    op: 'write',
    mode: 'bdio',
    position: 1000,
    length: 1,
  });
  expect(stepSession(grown.session, { op: 'read', mode: 'direct', position, length: 100 })).toMatchObject({
    answer: { error: 'EINVAL' },
    pieces: [],
  });
});

it('reads numbers as people write them, and guesses at none', () => {
  expect(['0x3000', '4k', ' 1.5 KiB', '0X1B', '010', '2g'].map(bytesOf)).toEqual([12_288, 4096, 1536, 27, 10, 2 ** 31]);
  expect(['', '-1', '1.5', '4x', '0x', '1e3', '1,000', '3g'].filter((text) => bytesOf(text) !== undefined)).toEqual([]);
});

it('gets back from its address the calls that it put there', () => {
  const actions = fc.array(fc.oneof(call, fc.record({ op: fc.constantFrom('writeback', 'evict') })));
  fc.assert(
    fc.property(actions, (calls) => {
      expect(actionsOf(actionsText(calls))).toEqual(calls);
    }),
    { seed: 1 },
  );
});

it('names the protocol that a race runs under', () => {
  const protocol = (id, repaired) =>
    /Protocol: (.*?)\./.exec(
      raceIntroduction(
        RACES.find((race) => race.id === id),
        repaired,
      ).source.replace(/<.*?>/g, ''),
    )[1];
  expect([protocol('R1', false), protocol('R1', true), protocol('R6', false), protocol('R6', true)]).toEqual([
    'paper',
    'paper, with fill-lock',
    'paper, without write-lock',
    'paper',
  ]);
});

describe.each(RACES)('$id with its repair', (race) => {
  it('makes the same calls, and they all return', () => {
    const [broken, repaired] = [runRace(race, false), runRace(race, true)];
    const calls = ({ story }) => story.flatMap(({ begins }) => begins ?? []).sort((a, b) => a.localeCompare(b));
    expect(calls(repaired)).toEqual(calls(broken));
    expect(repaired.story.filter(({ actor, ends }) => actor.startsWith('client') && ends)).toHaveLength(
      calls(broken).length,
    );
    expect(raceView(broken, Infinity).status.source).toContain(broken.breach.rule);
    expect(raceView(repaired, Infinity).status.source).toContain('no interleaving breaks a rule');
  });
});

it('shows the reader of R1 wait for the fill lock, and then find the new byte', () => {
  const reader = runRace(RACES[0], true).story.filter(({ actor }) => actor === 'client 2');
  expect([reader[1].text, reader.at(-1).text]).toEqual(['has to wait', "returns 'a'"]);
});
