import { programFeatures, stepFeatures } from '../generate/features.js';
import { needsHistory, type Program } from '../program.js';
import type { Violation } from '../results.js';
import type { Avoidance } from './executor.js';
import type { CountedFinding } from './investigate.js';
import type { IsKnown } from './known-failures.js';

const FAMILIAR_SHOWINGS = 3;
/** The other runs keep a known bug's features, since another bug may need just the same ones. */
const AVOIDING_SHARE = 0.75;

/** How a failure looks before it is shrunk. */
export function lookOf({ steps }: Program, { rule, fault, step = 0 }: Violation): string {
  const failing = steps[step - 1];
  return [rule, fault?.kind, fault?.place, ...(failing ? stepFeatures(failing) : [])].join(' ');
}

/** How a property steers round its own findings, and round those of others that any program may meet. */
export function avoidancesOf(
  own: readonly CountedFinding[],
  others: readonly CountedFinding[],
  isKnown: IsKnown,
): Avoidance[] {
  // While it can still pass, it takes a failure for a known one only on its own evidence.
  const all = own.every(isKnown) ? own : [...own, ...others.filter(({ program }) => !needsHistory(program))];
  const looks = all.flatMap((finding) => finding.looks);
  const isCommon = (look: string) => looks.filter((other) => other === look).length >= FAMILIAR_SHOWINGS;
  return [...new Set(all.map(({ variant }) => variant))].map((variant) => {
    const alike = all.filter((finding) => finding.variant === variant);
    const { features, slow } = alike.find(({ isEcho }) => !isEcho) ?? alike[0]!;
    const familiar = [...new Set(alike.flatMap((finding) => finding.looks))].filter(isCommon);
    return { features, probability: slow ? 1 : AVOIDING_SHARE, familiar };
  });
}

export function isFamiliar(program: Program, violation: Violation, avoidances: readonly Avoidance[]): boolean {
  const [look, own] = [lookOf(program, violation), programFeatures(program)];
  return avoidances.some(
    ({ familiar, features }) => familiar?.includes(look) && features.every((feature) => own.includes(feature)),
  );
}
