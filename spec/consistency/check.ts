import { checkAtomic } from './atomic.js';
import { type ConsistencyVerdict, Contradiction } from './contradiction.js';
import type { CheckOptions, History, HistoryCall } from './history.js';
import { checkLinearizable } from './linearizable.js';
import { BoundHit, Budget } from './orders.js';
import { floats, placements } from './placement.js';
import { checkRegular } from './regular.js';

const SHARED_STATES = 500_000;
const STATES_PER_CALL = 30;
/** What explaining a failure costs, in search states. */
const EXPLANATION_STATES = 50;

function checkFile(
  history: History,
  name: string,
  calls: readonly HistoryCall[],
  options: CheckOptions,
  budget: Budget,
) {
  const { level, noun = 'step' } = options;
  const isDevice = history.subject === 'device';
  const naming = { noun, place: isDevice ? 'the device' : `file ${name}` };
  const file = (Object.hasOwn(history.initial, name) ? history.initial[name] : undefined) ?? { size: 0, chunks: [] };
  const zerosUnderAppend = level === 'regular' && history.direct === true;
  let first: Contradiction | undefined;
  for (const placed of placements(calls, file.size, naming, budget)) {
    try {
      const sweep = checkRegular(file, placed, {
        ...naming,
        isDevice,
        zerosUnderAppend,
        strict: level !== 'regular',
        budget,
      });
      if (level !== 'regular') checkLinearizable(sweep, naming);
      if (level === 'atomic') checkAtomic(sweep, placed, file.size, naming, budget);
      return;
    } catch (error) {
      if (!(error instanceof Contradiction) || !calls.some(floats)) throw error;
      first ??= error;
      budget.spend(EXPLANATION_STATES);
    }
  }
  throw first!;
}

/** Judges overlapping calls, faults and power losses. Files are judged apart. */
export function checkConsistency(history: History, options: CheckOptions): ConsistencyVerdict {
  const budget = new Budget(options.maxStates ?? SHARED_STATES);
  const powerLosses = history.calls.filter((call) => call.op === 'powerLoss');
  const byFile = new Map<string, HistoryCall[]>();
  for (const call of history.calls) {
    if (call.op === 'powerLoss') continue;
    if (!byFile.has(call.file)) byFile.set(call.file, [...powerLosses]);
    byFile.get(call.file)!.push(call);
  }
  let verdict: ConsistencyVerdict = { verdict: 'pass' };
  for (const [name, calls] of byFile) {
    // A hard file must not use up what a later one needs to show its violation.
    budget.grant(options.maxStates === undefined ? STATES_PER_CALL * calls.length : 0);
    try {
      checkFile(history, name, calls, options, budget);
    } catch (error) {
      if (error instanceof Contradiction) return { verdict: 'fail', finding: error.finding };
      if (!(error instanceof BoundHit)) throw error;
      verdict = { verdict: 'inconclusive', reason: error.message };
    }
  }
  return verdict;
}
