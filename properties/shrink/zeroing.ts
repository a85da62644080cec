import type { Range } from '../../spec/ops/calls.js';
import { GRANULE_BYTES } from '../../spec/ports/hosted.js';
import { aligned } from '../generate/aim.js';
import { needsHistory, type Program, rangeOf, type Step } from '../program.js';
import type { Traits } from '../subject.js';

// Real storage is zeroed before a run, by requests that are no steps. If those are at fault, a read takes the blame.

export const wasZeroed = (program: Program, traits: Traits): boolean =>
  traits.hasContents && !program.setup.keepContents && !needsHistory(program);

export const withoutZeroing = (program: Program): Program => ({
  ...program,
  setup: { ...program.setup, keepContents: true },
});

/** Step by step, the stretches of granules that no earlier step has touched. */
function zeroedRanges({ steps }: Program, { maxCapacity, maxLength }: Traits): Range[] {
  const seen = new Set<number>();
  return steps.flatMap((step) => {
    const range = rangeOf(step);
    if (range === undefined || range.length === 0) return [];
    const stretches: { position: number; length: number }[] = [];
    const { position, length } = aligned(range, GRANULE_BYTES);
    for (let start = position; start < Math.min(position + length, maxCapacity); start += GRANULE_BYTES) {
      if (seen.has(start)) continue;
      seen.add(start);
      const [last, size] = [stretches.at(-1), Math.min(GRANULE_BYTES, maxCapacity - start)];
      if (last !== undefined && last.position + last.length === start && last.length + size <= maxLength)
        last.length += size;
      else stretches.push({ position: start, length: size });
    }
    return stretches;
  });
}

/** Storage that offers no discard is zeroed by plain writes, so plain writes stand for those. */
export function withZeroingSteps(program: Program, traits: Traits): Program {
  const ranges = zeroedRanges(program, traits);
  const lastData = Math.max(0, ...program.steps.map((step) => ('data' in step ? step.data : 0)));
  const zeroing = ranges.map((range, index): Step =>
    traits.methods.includes('discard')
      ? { op: 'discard', ...range }
      : { op: 'writeBlocks', ...range, data: lastData + index + 1 },
  );
  const capacity = Math.max(program.setup.capacity, ...ranges.map(({ position, length }) => position + length));
  return { kind: program.kind, setup: { capacity, keepContents: true }, steps: [...zeroing, ...program.steps] };
}
