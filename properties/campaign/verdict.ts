import type { PropertyResult, Report } from '../results.js';
import type { Group } from './findings.js';
import type { Finding } from './investigate.js';
import type { IsKnown } from './known-failures.js';
import type { PropertySearch } from './property-search.js';
import { totalOf } from './tally.js';

/** A property passes only if at least this share of its runs reached a verdict. */
const LEAST_JUDGED_SHARE = 0.5;

function outcomeOf(
  { findings, tally, inconclusive, property }: PropertySearch,
  isKnown: IsKnown,
  filed: readonly Finding[],
): Pick<PropertyResult, 'verdict' | 'reason' | 'inapplicable'> {
  const { runs, operations, faults } = tally;
  if (![...findings, ...filed].every(isKnown)) return { verdict: 'fail' };
  if (inconclusive !== undefined) return { verdict: 'inconclusive', reason: inconclusive };
  const abandoned = totalOf(tally.abandoned);
  if (runs - abandoned < LEAST_JUDGED_SHARE * runs) {
    const [commonest] = Object.entries(tally.abandoned).sort(([, a], [, b]) => b - a)[0]!;
    return { verdict: 'inconclusive', reason: `${abandoned} of ${runs} runs were abandoned: ${commonest}` };
  }
  if (findings.length > 0) return { verdict: 'pass', reason: 'but for known failures' };
  if (runs === 0) return { verdict: 'skipped', reason: 'the run ended before its turn' };
  if (operations === 0) return { verdict: 'skipped', reason: 'all of its operations are left out' };
  if (property.withoutFaults === undefined || faults > 0) return { verdict: 'pass' };
  return { verdict: 'skipped', reason: property.withoutFaults, inapplicable: true };
}

export function resultOf(search: PropertySearch, isKnown: IsKnown, groups: readonly Group[]): PropertyResult {
  const { property, job, tally } = search;
  const filed = groups
    .filter((group) => group.property === property.id && group.search.job.subject === job.subject)
    .map(({ finding }) => finding);
  const findings = [...search.findings, ...filed];
  return {
    id: property.id,
    target: job.traits.name,
    ...outcomeOf(search, isKnown, filed),
    level: job.level,
    runs: tally.runs,
    abandoned: totalOf(tally.abandoned),
    operations: tally.operations,
    seconds: Math.round(search.spentMs) / 1000,
    ...(findings.length > 0 && { signatures: [...new Set(findings.map(({ signature }) => signature))] }),
  };
}

export function verdictOf(
  properties: readonly PropertyResult[],
  { interrupted, strictSkips }: { readonly interrupted: boolean; readonly strictSkips: boolean },
): Pick<Report, 'verdict' | 'reason'> {
  const first = (verdict: string) => properties.find((property) => property.verdict === verdict);
  const ranSomewhere = (id: string) => properties.some((other) => other.id === id && other.verdict !== 'skipped');
  const skipped = properties.find(({ id, inapplicable }) => !inapplicable && !ranSomewhere(id));
  const inconclusive = first('inconclusive');
  if (first('fail')) return { verdict: 'fail' };
  if (interrupted) return { verdict: 'inconclusive', reason: 'the run was interrupted' };
  if (skipped && strictSkips)
    return { verdict: 'fail', reason: `skips are strict, and ${skipped.id} was skipped: ${skipped.reason}` };
  if (inconclusive) return { verdict: 'inconclusive', reason: `${inconclusive.id}: ${inconclusive.reason}` };
  return first('pass') ? { verdict: 'pass' } : { verdict: 'inconclusive', reason: 'nothing was checked' };
}
