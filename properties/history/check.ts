import { Broken } from '../broken.js';
import { checkAtomic } from './atomic.js';
import type { CheckOptions, History, HistoryCall, HistoryVerdict } from './history.js';
import { checkLinearizable } from './linearizable.js';
import { BoundHit, Budget } from './orders.js';
import { placements } from './placement.js';
import { checkRegular } from './regular.js';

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
  let first: Broken | undefined;
  for (const placed of placements(calls, file.size, budget)) {
    try {
      const sweep = checkRegular(file, placed, {
        ...naming,
        isDevice,
        zerosUnderAppend,
        strict: level !== 'regular',
        budget,
      });
      if (level === 'linearizable') checkLinearizable(sweep, naming);
      if (level === 'atomic') checkAtomic(sweep, placed, file.size, naming, budget);
      return;
    } catch (error) {
      if (!(error instanceof Broken)) throw error;
      first ??= error;
    }
  }
  const message = `no order of the appends and shared-position writes to ${naming.place} gives what was read after them`;
  throw first ?? new Broken('HIST-APPENDS', message, calls.findLast((call) => call.op === 'read')?.id);
}

/** Judges overlapping calls, faults and power losses. Files are judged apart. */
export function checkHistory(history: History, options: CheckOptions): HistoryVerdict {
  const budget = new Budget(options.maxStates ?? 500_000 + 30 * history.calls.length);
  const powerLosses = history.calls.filter((call) => call.op === 'powerLoss');
  const byFile = new Map<string, HistoryCall[]>();
  for (const call of history.calls) {
    if (call.op === 'powerLoss') continue;
    if (!byFile.has(call.file)) byFile.set(call.file, [...powerLosses]);
    byFile.get(call.file)!.push(call);
  }
  let verdict: HistoryVerdict = { verdict: 'pass' };
  for (const [name, calls] of byFile) {
    try {
      checkFile(history, name, calls, options, budget);
    } catch (error) {
      if (error instanceof Broken) return { verdict: 'fail', violation: error.violation };
      if (!(error instanceof BoundHit)) throw error;
      verdict = { verdict: 'inconclusive', reason: error.message };
    }
  }
  return verdict;
}
