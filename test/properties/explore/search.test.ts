import { expect, it } from 'vitest';
import { Fingerprints } from '../../../properties/explore/fingerprints.js';
import { Search } from '../../../properties/explore/search.js';
import { tellStory } from '../../../properties/explore/story.js';
import { modelOf } from '../../../spec/protocol/composition.js';
import { Draft } from '../../../spec/protocol/machine/draft.js';
import { PROTOCOLS } from '../../../spec/protocol/ingredients.js';
import { StepLock } from '../../../spec/protocol/machine/lock.js';
import { Model } from '../../../spec/protocol/machine/model.js';
import { SCENARIOS } from '../../../spec/protocol/scenarios/scenarios.js';

/** The dumbest search: whole states as strings, level by level. */
function naiveSearch(model) {
  const seen = new Set(model.starts.map(String));
  for (let level = model.starts, depth = 0; ; depth++) {
    const moves = level.flatMap((state) =>
      model.actors.flatMap((_, actor) =>
        Array.from(
          { length: model.choices(state, actor) },
          (_, choice) => model.tell(state, actor, choice) ?? [],
        ).flat(),
      ),
    );
    if (moves.some(({ breach }) => breach)) return { shortest: depth + 1 };
    level = moves.map(({ state }) => state).filter((state) => !seen.has(String(state)) && seen.add(String(state)));
    if (level.length === 0) return { states: seen.size, depth };
  }
}

it.each(['r1-stale-page', 'r4-append', 'ok-bdio-append', 'ok-write-truncate', 'mirror-order'])(
  'agrees with a search that keeps whole states, on %s',
  (id) => {
    const model = modelOf(
      SCENARIOS.find((scenario) => scenario.id === id),
      new Set(PROTOCOLS.paper),
    );
    const { counterexample, states, depth } = new Search(model).runUntil(Infinity);
    expect(counterexample ? { shortest: counterexample.turns.length } : { states, depth }).toEqual(naiveSearch(model));
  },
);

it('tells a million nearly equal states apart, and knows each again', () => {
  const seen = new Fingerprints();
  const words = new Int32Array(12);
  const addAll = () => {
    let added = 0;
    for (let number = 0; number < 2 ** 20; number++) {
      for (let digit = 0; digit < 10; digit++) words[digit] = ((number >> (2 * digit)) & 3) << (8 * (digit % 4));
      if (seen.add(words)) added++;
    }
    return added;
  };
  expect([addAll(), addAll()]).toEqual([2 ** 20, 0]);
});

it('finds a deadlock, and the shortest way into it', () => {
  const draft = new Draft();
  const locks = [new StepLock(draft, 'first lock'), new StepLock(draft, 'second lock')];
  const actors = [locks, locks.toReversed()].map(([outer, inner], actor) => {
    const steps = [outer.take(actor), inner.take(actor), inner.release(), outer.release()];
    return { name: `client ${actor + 1}`, turns: [[{ choice: { op: 'write' }, text: 'write', steps }]] };
  });
  const model = new Model({ draft, actors, starts: [() => {}], auditAtRest() {}, show: () => ({}) });
  const { counterexample } = new Search(model).runUntil(Infinity);
  expect(counterexample.breach).toEqual({ rule: 'PORT-NO-DEADLOCK', message: 'client 1 and client 2 can never go on' });
  expect(tellStory(model, counterexample).story.map(({ text }) => text)).toEqual([
    'takes the first lock',
    'takes the second lock',
  ]);
});
