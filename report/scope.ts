import type { Report } from '../properties/results.js';
import { grouped } from './text.js';

/** What a verdict covers and what it does not, in the same words for every kind of report. */
export function scopeOf(report: Report): { title: string; items: readonly string[] }[] {
  const { level, leftOut = [], unseenRaces = [], cutShort = [] } = report;
  const levels = new Set([level, ...report.properties.map((property) => property.level)]);
  return [
    { title: 'Level', items: [...levels].filter((one) => one !== undefined) },
    { title: 'Left out by options', items: leftOut },
    { title: 'Could not see', items: unseenRaces },
    { title: 'Cut short', items: cutShort },
  ].filter(({ items }) => items.length > 0);
}

export const callCounts = ({ calls = {} }: Report): string[] =>
  Object.entries(calls)
    .sort(([, a], [, b]) => b - a)
    .map(([op, count]) => `${grouped(count)} ${op}`);
