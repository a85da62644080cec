import { openingSteps, type Program } from '../program.js';
import type { Traits } from '../subject.js';

/**
 * How many transfers break the alignment of O_DIRECT. Shrinking adds none: such a call may be refused anyway, so a
 * finding that shows one reads as the caller's own fault.
 */
export function misalignedTransfers({ setup, steps }: Program, { directAlignment }: Traits): number {
  if (directAlignment === 0) return 0;
  const isDirect = new Map<number, boolean>();
  let count = 0;
  for (const step of [...openingSteps(setup), ...steps]) {
    if (step.op === 'open') isDirect.set(step.fd, step.direct === true);
    if ((step.op !== 'read' && step.op !== 'write') || !isDirect.get(step.fd)) continue;
    if ((step.position ?? 0) % directAlignment !== 0 || step.length % directAlignment !== 0) count++;
  }
  return count;
}
