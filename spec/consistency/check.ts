import { extend } from '../ports/extend.js';
import { checkAtomic } from './atomic.js';
import { choicesIn, startOf } from './choices.js';
import { type ConsistencyVerdict, Contradiction } from './contradiction.js';
import type { CheckOptions, History, HistoryCall, InitialFile } from './history.js';
import type { Level } from './levels.js';
import { checkLinearizable } from './linearizable.js';
import { BoundHit, Budget } from './orders.js';
import { type Placement, placements } from './placement.js';
import { RegularFile, type RegularOptions } from './regular.js';
import { type Epoch, epochsOf, inTurn } from './timeline.js';

const SHARED_STATES = 500_000;
const STATES_PER_CALL = 30;
/** What explaining a failure costs, in search states. */
const EXPLANATION_STATES = 50;

const PARTLY_ORDERED =
  'bytes that several updates could have supplied were too many to search, and some were held only to level regular';

interface FileOptions extends RegularOptions {
  readonly level: Level;
}

/** Says whether all of it was held to the level. */
function checkEpoch(file: RegularFile, epoch: Epoch<HistoryCall>, { calls, size }: Placement, options: FileOptions) {
  const { level, isDevice, budget } = options;
  file.restart(size);
  const start = level !== 'regular' && !inTurn(calls) ? startOf(calls, size, file.contents.cells) : undefined;
  file.check({ ...epoch, calls });
  if (start === undefined) return true;
  const found = choicesIn(calls, start, isDevice, budget);
  const strict = extend(start, { ...found, calls, updates: file.updates, naming: options });
  if (level === 'linearizable') return checkLinearizable(strict, budget);
  try {
    checkAtomic(strict, budget);
  } catch (error) {
    // The weakest level that is broken says the most.
    checkLinearizable(strict, budget);
    throw error;
  }
  return strict.doubtFrom === Infinity || checkLinearizable(strict, budget);
}

/** One pass, unless the appends of some epoch turn out to have gone elsewhere: then it tries their next order. */
function checkFile(initial: InitialFile, epochs: readonly Epoch<HistoryCall>[], options: FileOptions): boolean {
  const tried: { others: Iterator<Placement, void>; current: Placement }[] = [];
  let furthest: { index: number; error: Contradiction } | undefined;
  for (;;) {
    const file = new RegularFile(initial, options);
    let [index, whole] = [0, true];
    try {
      for (; index < epochs.length; index++) {
        const epoch = epochs[index]!;
        if (index === tried.length) {
          const others = placements(epoch.calls, epochs[index + 1]?.calls ?? [], file.size, options, options.budget);
          tried.push({ others, current: others.next().value! });
        }
        whole = checkEpoch(file, epoch, tried[index]!.current, options) && whole;
      }
      return whole;
    } catch (error) {
      if (!(error instanceof Contradiction)) throw error;
      if (furthest === undefined || index > furthest.index) furthest = { index, error };
    }
    let next: Placement | void;
    while (tried.length > 0 && (next = tried.at(-1)!.others.next().value) === undefined) tried.pop();
    if (tried.length === 0) throw furthest.error;
    tried.at(-1)!.current = next!;
    options.budget.spend(
      EXPLANATION_STATES + tried.slice(0, -1).reduce((sum, { current }) => sum + current.calls.length, 0),
    );
  }
}

/** Each file's epochs. One in which nothing was done to the file is left out, since it changes nothing. */
function epochsByFile(calls: readonly HistoryCall[]): Map<string, Epoch<HistoryCall>[]> {
  const byFile = new Map<string, (Epoch<HistoryCall> & { calls: HistoryCall[] })[]>();
  for (const call of calls) if (call.op !== 'powerLoss' && !byFile.has(call.file)) byFile.set(call.file, []);
  for (const epoch of epochsOf(calls)) {
    for (const call of epoch.calls) {
      const epochs = byFile.get(call.file)!;
      if (epochs.length === 0 || epochs.at(-1)!.loss !== epoch.loss) epochs.push({ ...epoch, calls: [] });
      epochs.at(-1)!.calls.push(call);
    }
  }
  return byFile;
}

/** Judges overlapping calls, faults and power losses. Files are judged apart. */
export function checkConsistency(history: History, options: CheckOptions): ConsistencyVerdict {
  const { level, noun = 'step' } = options;
  const budget = new Budget(options.maxStates ?? SHARED_STATES);
  const isDevice = history.subject === 'device';
  const zerosUnderAppend = level === 'regular' && history.direct === true;
  let verdict: ConsistencyVerdict = { verdict: 'pass' };
  for (const [name, epochs] of epochsByFile(history.calls)) {
    // A hard file must not use up what a later one needs to show its violation.
    const callCount = epochs.reduce((sum, { calls }) => sum + calls.length, 0);
    budget.grant(options.maxStates === undefined ? STATES_PER_CALL * callCount : 0);
    const initial = (Object.hasOwn(history.initial, name) && history.initial[name]) || { size: 0, chunks: [] };
    const place = isDevice ? 'the device' : `file ${name}`;
    try {
      const whole = checkFile(initial, epochs, { noun, place, level, isDevice, zerosUnderAppend, budget });
      if (!whole && verdict.verdict === 'pass') verdict = { verdict: 'pass', caveat: PARTLY_ORDERED };
    } catch (error) {
      if (error instanceof Contradiction) return { verdict: 'fail', finding: error.finding };
      if (!(error instanceof BoundHit)) throw error;
      verdict = { verdict: 'inconclusive', reason: error.message };
    }
  }
  return verdict;
}
