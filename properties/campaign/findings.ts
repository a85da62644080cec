import { racesForReal } from './investigate.js';
import type { IsKnown } from './known-failures.js';
import type { CountedFinding, PropertySearch } from './property-search.js';

export interface Found {
  readonly search: PropertySearch;
  readonly finding: CountedFinding;
}

const lengthOf = ({ finding }: Found): number => finding.program.steps.length + (finding.deterministic ? 0 : 1e6);

/** One of each signature: that which replays, needs the fewest features, and has the fewest steps. */
function distinct(searches: readonly PropertySearch[]): Found[] {
  const rank = (found: Found) => lengthOf(found) + 1000 * found.finding.features.length;
  const best = new Map<string, Found>();
  for (const found of searches.flatMap((search) => search.findings.map((finding) => ({ search, finding })))) {
    const rival = best.get(found.finding.signature);
    if (rival === undefined || rank(found) < rank(rival)) best.set(found.finding.signature, found);
  }
  return [...best.values()].sort((a, b) => lengthOf(a) - lengthOf(b));
}

/** The findings to show, the shortest first, and a warning if some are held back. */
export function findingsToShow(
  searches: readonly PropertySearch[],
  isKnown: IsKnown,
): { shown: Found[]; warnings: string[] } {
  const all = distinct(searches);
  // On a port that fails one call at a time, a race between real threads is most likely the same bug, shown badly.
  const failsPlainly = all.some(({ finding }) => finding.deterministic && !isKnown(finding));
  const shown = all.filter(({ search, finding }) => !failsPlainly || !racesForReal(finding.program, search.job));
  const warning = 'overlapping calls also failed; that is shown once the failures below are fixed or known';
  return { shown, warnings: shown.length < all.length ? [warning] : [] };
}
