import type { CallTimes } from '../../spec/ports/hosted.js';
import type { Call } from './call.js';

// A phase is a stretch of steps that overlap.

export function byClient(calls: readonly Call[]): Call[][] {
  const clients = new Set(calls.map(({ step }) => step.client));
  return [...clients].map((client) => calls.filter(({ step }) => step.client === client));
}

/** The beginnings and returns of calls that a host ran on its own threads. */
export function inOrderOfTime(calls: readonly Call[], times: readonly CallTimes[]): { call: Call; begins: boolean }[] {
  const events = calls.flatMap((call, index) => [
    { time: times[index]!.start, call, begins: true },
    { time: times[index]!.end, call, begins: false },
  ]);
  return events.sort((a, b) => a.time - b.time);
}

/**
 * A host's threads cannot be stopped in mid-call. So the steps before a power loss run `whole`, but for the last, which
 * runs alone and is `cut` in the log of its disk. The steps after it never begin.
 */
export function partByPowerLoss(calls: readonly Call[]): {
  whole: Call[];
  cut?: Call | undefined;
  loss?: Call | undefined;
} {
  const loss = calls.find(({ step }) => step.op === 'powerLoss');
  if (loss === undefined) return { whole: [...calls] };
  const whole = calls.slice(0, calls.indexOf(loss));
  return { cut: whole.at(-1)?.step.client === loss.step.client ? undefined : whole.pop(), whole, loss };
}
