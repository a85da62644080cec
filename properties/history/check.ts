import { checkConsistency } from '../../spec/consistency/check.js';
import type { ConsistencyVerdict } from '../../spec/consistency/contradiction.js';
import type { CheckOptions, History } from '../../spec/consistency/history.js';
import type { Violation } from '../results.js';
import { explainRead } from './explain-read.js';

export type HistoryVerdict =
  | Exclude<ConsistencyVerdict, { verdict: 'fail' }>
  /** `violation.step` is the `id` of the call at fault, and `involved` has those of the calls that it contradicts. */
  | { readonly verdict: 'fail'; readonly violation: Violation; readonly involved: readonly number[] };

/** The spec's verdict on a history, with a wrong byte traced to where it came from. */
export function checkHistory(history: History, options: CheckOptions): HistoryVerdict {
  const judged = checkConsistency(history, options);
  if (judged.verdict !== 'fail') return judged;
  const { wrongByte, involved, ...violation } = judged.finding;
  if (wrongByte === undefined) return { verdict: 'fail', violation, involved };
  const { writer = violation.step, ...explained } = explainRead(wrongByte);
  return {
    verdict: 'fail',
    violation: { ...violation, ...explained },
    involved: [...new Set([violation.step, writer, ...involved])],
  };
}
