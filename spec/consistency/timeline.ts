import type { HistoryCall } from './history.js';
import type { Budget } from './orders.js';

/** The calls between two power losses, in the order in which they began. */
export interface Epoch<Call> {
  /** When the power loss before it struck. */
  readonly since: number;
  readonly calls: readonly Call[];
  /** The power loss that ends it. */
  readonly loss: HistoryCall | undefined;
}

/** A call that is in flight when the power fails never returns. */
export function epochsOf<Call extends HistoryCall>(all: readonly Call[]): Epoch<Call>[] {
  const epochs: Epoch<Call>[] = [];
  let [since, calls] = [-Infinity, [] as Call[]];
  for (const call of all.toSorted((a, b) => a.start - b.start)) {
    if (call.op !== 'powerLoss') {
      calls.push(call);
      continue;
    }
    const cutOff = (other: Call) => ((other.end ?? -Infinity) >= call.start ? { ...other, end: undefined } : other);
    epochs.push({ since, calls: calls.map(cutOff), loss: call });
    [since, calls] = [call.start, []];
  }
  return [...epochs, { since, calls, loss: undefined }];
}

/** No call overlaps another or fails, so that all levels mean the same. */
export function inTurn(calls: readonly HistoryCall[]): boolean {
  return calls.every(
    ({ end = Infinity, error, faulted }, index) => end < (calls[index + 1]?.start ?? Infinity) && !error && !faulted,
  );
}

/** Goes through the beginnings and ends of an epoch's calls in order of time. `begin` says what to do at the end. */
export function sweep<Call extends HistoryCall>(
  calls: readonly Call[],
  budget: Budget,
  begin: (call: Call) => (() => void) | undefined,
): void {
  /** The next to end comes last. */
  const running: { end: number; finish: () => void }[] = [];
  for (const call of calls) {
    while (running.length > 0 && running.at(-1)!.end < call.start) running.pop()!.finish();
    budget.spend(running.length >> 6);
    const finish = begin(call);
    const { end } = call;
    if (finish === undefined || end === undefined) continue;
    running.splice(running.findLastIndex((other) => other.end > end) + 1, 0, { end, finish });
  }
  while (running.length > 0) running.pop()!.finish();
}
