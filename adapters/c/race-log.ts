import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Race, RaceWords } from './races.js';

// The workers note the data races that they meet in the build folder, and the report gets each of them once.

const MAX_WARNINGS = 20;
const logIn = (folder: string): string => join(folder, 'data-races.jsonl');

export function dataRaceLogger(folder: string, words: RaceWords): (race: Race) => void {
  const logged = new Set<string>();
  return (race) => {
    const key = race.accesses.map(({ site }) => site).join();
    if (logged.has(key)) return;
    logged.add(key);
    // In one order, so that the words do not depend on which run met it first.
    const [first, second] = race.accesses;
    const ordered = first.site <= second.site ? race : { ...race, accesses: [second, first] as const };
    appendFileSync(logIn(folder), `${JSON.stringify([words.linesOf(race), words.describe(ordered)])}\n`);
  };
}

export function dataRaceWarnings(folder: string): string[] {
  if (!existsSync(logIn(folder))) return [];
  const lines = readFileSync(logIn(folder), 'utf8').split('\n').slice(0, -1);
  const races = [...new Map(lines.sort().map((line) => JSON.parse(line) as [string, string])).values()];
  const more = races.length - MAX_WARNINGS;
  return [
    ...races.slice(0, MAX_WARNINGS).map((race) => `data race ${race}. If that is meant, mark it with data_race()`),
    ...(more > 0 ? [`and ${more} more data races`] : []),
  ];
}
