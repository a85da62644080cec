import { isStall } from '../run/run-program.js';
import type { Job } from './executor.js';
import { type CountedFinding, racesForReal } from './investigate.js';

/** A target that keeps failing in known ways has little more to show. */
const MAX_REPEATS = 30;
const MAX_FINDINGS = 20;
const MAX_SHRINKING_RUNS = 5000;
/** Each costs a process, and so does each try at shrinking it. */
export const MAX_CRASHES = 2;

/** Why a property that has found these should make no more runs, if it should not. */
export function reasonToStop(findings: readonly CountedFinding[], shrinkingRuns: number, job: Job): string | undefined {
  const showings = (some: typeof findings) => some.reduce((sum, { looks }) => sum + looks.length, 0);
  const own = findings.filter(({ isEcho }) => !isEcho);
  if (findings.some(({ execution }) => isStall(execution.violation!.rule))) return 'a hang';
  if (showings(findings.filter(({ slow }) => slow)) >= MAX_CRASHES) return `${MAX_CRASHES} crashes`;
  // Races between real threads shrink badly, so a second one is seldom told from the first.
  if (findings.some(({ program }) => racesForReal(program, job))) return 'a race between real threads';
  if (own.length >= MAX_FINDINGS) return `${MAX_FINDINGS} findings`;
  if (showings(findings) - own.length >= MAX_REPEATS) return `${MAX_REPEATS} repeats of its findings`;
  return shrinkingRuns >= MAX_SHRINKING_RUNS ? `${MAX_SHRINKING_RUNS} runs spent on shrinking` : undefined;
}
