import type { Failure, FileCoverage, PropertyResult, Report } from '../properties/results.js';
import { sizeText } from '../spec/ports/sizes.js';
import { counted, grouped } from './text.js';

const kindOf = (id: string): string => id.split('/')[0]!;

/** A kind of which no property is left is named once, as `device/*`. */
function leftOutOf({ leftOut = [], properties }: Report): string[] {
  const kept = new Set(properties.map(({ id }) => kindOf(id)));
  return [...new Set(leftOut.map((id) => (id.includes('/') && !kept.has(kindOf(id)) ? `${kindOf(id)}/*` : id)))];
}

/** `direct_read_bytes` as "1.5 MiB direct read". */
export function counterItems(counts: Readonly<Record<string, number>>): string[] {
  const items = Object.entries(counts).flatMap(([name, count]) => {
    const [what, why] = name.split(/_bytes(?:_|$)/).map((words) => words.replaceAll('_', ' '));
    const amount = why === undefined ? grouped(count) : sizeText(count);
    return count === 0 ? [] : [`${amount} ${what}${why ? ` (${why})` : ''}`];
  });
  return items.length === 0 ? ['nothing passed through it'] : items;
}

/** What a verdict covers and what it does not, in the same words for every kind of report. */
export function scopeOf(report: Report): { title: string; items: readonly string[] }[] {
  const { level, unseenRaces = [], cutShort = [] } = report;
  const levels = new Set([level, ...report.properties.map((property) => property.level)]);
  return [
    { title: 'Level', items: [...levels].filter((one) => one !== undefined) },
    { title: 'Kernel', items: report.kernel === undefined ? [] : [report.kernel] },
    ...Object.entries(report.counters ?? {}).map(([port, counts]) => ({
      title: `The layer under ${port}`,
      items: counterItems(counts),
    })),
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
