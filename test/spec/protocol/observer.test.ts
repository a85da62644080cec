import { expect, it } from 'vitest';
import { Dice } from '../../../properties/dice.js';
import { checkHistory } from '../../../properties/history/check.js';
import { modelOf } from '../../../spec/protocol/composition.js';
import { PROTOCOLS } from '../../../spec/protocol/ingredients.js';
import { upTo } from '../../../spec/protocol/machine/values.js';

// The explorer's observer and the verifier's history checker are two statements of one contract, and share no code.

const FILES = [{ size: 0 }, { size: 1 }, { size: 2 }, { size: 2, holes: [0] }];
const bytes = (symbols) => Uint8Array.from(symbols, (symbol) => (symbol === '0' ? 0 : symbol.charCodeAt(0)));
const SYMBOLS = { zero: '0', 'end of file': '', 'foreign data': '?' };

function recorded({ op, position, length, size }, words) {
  if (op === 'truncate') return { op, size };
  if (op === 'write')
    return { op, position, data: bytes(/its data is '(.)'/.exec(words)[1].repeat(length)), count: length };
  const names = words.slice(words.lastIndexOf('returns ') + 'returns '.length).split(', ');
  return { op, position, length, data: bytes(names.map((name) => SYMBOLS[name] ?? name[1]).join('')) };
}

/** Takes steps at random, in bursts, until nothing can move. Gives the first rule that each judge finds broken. */
function walk(model, dice) {
  const start = dice.below(FILES.length);
  const calls = [];
  let [state, observed, runner] = [model.starts[start], undefined, 0];
  for (let time = 0; ; time += 2) {
    const choices = model.actors.map((_, actor) =>
      upTo(model.choices(state, actor)).filter((choice) => model.move(state, actor, choice)),
    );
    const able = upTo(choices.length).filter((actor) => choices[actor].length > 0);
    if (able.length === 0) break;
    if (dice.chance(0.25) || !able.includes(runner)) runner = dice.pick(able);
    const move = model.tell(state, runner, dice.pick(choices[runner]));
    state = move.state;
    observed ??= move.breach?.rule;
    if (!['read', 'write', 'truncate'].includes(move.call.choice.op)) continue;
    if (move.begins) calls.push({ client: runner, start: time, choice: move.call.choice, words: '' });
    const call = calls.findLast(({ client }) => client === runner);
    Object.assign(call, { words: `${call.words}; ${move.phrases.join('; ')}`, end: time + 1 });
  }
  const { size, holes } = FILES[start];
  const initial = { f: { size, chunks: holes || size === 0 ? [] : [{ position: 0, data: bytes('o'.repeat(size)) }] } };
  const history = calls.map(({ choice, words, ...times }, index) => ({
    ...recorded(choice, words),
    ...times,
    id: index + 1,
    file: 'f',
  }));
  const checked = checkHistory({ subject: 'file', initial, calls: history }, { level: 'regular' }).violation?.rule;
  return { observed, checked };
}

it("judges the reads of random runs of the paper's protocol as the history checker does", () => {
  const [update, read] = [{ op: ['write', 'truncate'] }, { op: 'read' }];
  const clients = [
    [update, update],
    [read, read],
    [{ op: ['prefetch', 'write'] }, read],
  ];
  const scenario = { id: 'walk', files: FILES, modes: ['bdio', 'buffered'], checks: ['reads'], clients };
  const model = modelOf(scenario, new Set(PROTOCOLS.paper));
  const dice = new Dice(1);
  const verdicts = upTo(2000).map(() => walk(model, dice));
  const agreed = verdicts.filter(({ observed, checked }) => observed === checked);
  expect(new Set(agreed.map(({ observed }) => observed))).toEqual(
    new Set([undefined, 'HIST-NO-STALE', 'HIST-NO-FOREIGN', 'HIST-NO-FALSE-ZEROS']),
  );
  // The checker cannot see the size at which a file grew, so it allows a few zeros that the observer does not.
  const others = verdicts.filter(({ observed, checked }) => observed !== checked);
  expect(others).toEqual(others.map(() => ({ observed: 'HIST-NO-FALSE-ZEROS', checked: undefined })));
  expect(others.length).toBeLessThan(10);
});
