import type { Failure, FileCoverage, PropertyResult, Report } from '../properties/results.js';
import { counted, grouped } from './text.js';

const kindOf = (id: string): string => id.split('/')[0]!;

/** A kind of which no property is left is named once, as `device/*`. */
function leftOutOf({ leftOut = [], properties }: Report): string[] {
  const kept = new Set(properties.map(({ id }) => kindOf(id)));
  return [...new Set(leftOut.map((id) => (id.includes('/') && !kept.has(kindOf(id)) ? `${kindOf(id)}/*` : id)))];
}

/** What a verdict covers and what it does not, in the same words for every kind of report. */
export function scopeOf(report: Report): { title: string; items: readonly string[] }[] {
  const { level, unseenRaces = [], cutShort = [] } = report;
  const levels = new Set([level, ...report.properties.map((property) => property.level)]);
  return [
    { title: 'Level', items: [...levels].filter((one) => one !== undefined) },
    { title: 'Left out by options', items: leftOutOf(report) },
    { title: 'Could not see', items: unseenRaces },
    { title: 'Cut short', items: cutShort },
  ].filter(({ items }) => items.length > 0);
}

/** The property met this failure, or one of its group. */
export const wasMetBy = ({ signatures = [] }: PropertyResult, failure: Failure): boolean =>
  [failure, ...(failure.related ?? [])].some(({ signature }) => signatures.includes(signature!));

export const UNTESTED_TITLE = 'Not offered, so not tested';

export const coverageText = ({ file, lines, missed }: FileCoverage): string =>
  `${file}: ${missed.length === 0 ? `all ${grouped(lines)} lines reached` : `${grouped(missed.length)} of ${grouped(lines)} lines never reached`}`;

export function failureCounts({ failures }: Report): string[] {
  const known = failures.filter((failure) => failure.known).length;
  return [
    ...(failures.length > known ? [counted(failures.length - known, 'distinct failure')] : []),
    ...(known > 0 ? [counted(known, 'known failure')] : []),
  ];
}

export const callCounts = ({ calls = {} }: Report): string[] =>
  Object.entries(calls)
    .sort(([, a], [, b]) => b - a)
    .map(([op, count]) => `${grouped(count)} ${op}`);
