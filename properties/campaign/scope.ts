import { type Level, LEVELS } from '../../spec/consistency/levels.js';
import type { Traits } from '../subject.js';
import { METHODS } from './probe.js';

// What a verdict does not cover.

export const weakestOf = (levels: readonly Level[]): Level | undefined =>
  LEVELS.find((level) => levels.includes(level));

export function missingMethods({ kind, name, methods, restsOn }: Traits): string[] {
  // It is another way to the device below, which says what it lacks.
  if (kind === 'device' && restsOn !== undefined) return [];
  const absent = METHODS[kind].tried.filter((method) => !methods.includes(method));
  return absent.length === 0 ? [] : [`${name}: ${absent.join(', ')}`];
}

const UNSEEN = {
  scheduled: ['races between two scheduling points, such as two plain statements', 'weak memory orders'],
  real: ['races that need a rare schedule: real threads are not steered'],
  none: ['all races of calls that are synchronous'],
};

const UNSEEN_ON: Partial<Record<Traits['kind'], string[]>> = {
  stack: ['races with the making of a file, or on a full device'],
  files: ['races between changes of names, in folders, or on a full device'],
};

/** The kinds of race that runs on these ports cannot show. */
export function unseenRaces(ports: readonly Traits[], anyOverlapped: boolean): string[] {
  if (!anyOverlapped) return ['all races: no calls overlapped'];
  const ofPort = ({ kind, concurrency, unseenRaces: own }: Traits) => [
    ...(own ?? UNSEEN[concurrency]),
    ...(UNSEEN_ON[kind] ?? []),
  ];
  return [...new Set(ports.flatMap(ofPort))];
}
