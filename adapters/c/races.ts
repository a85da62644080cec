import { readFileSync } from 'node:fs';
import type { SourceLines } from './source-lines.js';
import type { Variables } from './variables.js';
import { type HostEvent, numbersIn } from './wire.js';

// Puts accesses and races into words. host/accesses.c finds them, and host/wire.h explains the numbers.

const HOW = { reads: 1, writes: 2, internal: 4, marked: 8, bulk: 16, frees: 32 };
const PLACES = ['unknown', 'static', 'heap', 'pageData', 'structPage', 'xarray', 'stack'] as const;
const SHOWN_RACES = 3;

interface Access {
  readonly how: number;
  readonly site: number;
}

export interface Race {
  /** The kind, the offset, and the allocation's size and site. */
  readonly place: readonly number[];
  /** The second came while the first was under way. */
  readonly accesses: readonly [Access, Access];
  /** 0 is the closest. */
  readonly distance: number;
  /** They were about to happen at once, and one of them is plain. */
  readonly isDataRace: boolean;
}

export function raceOf({ value, extra, body }: HostEvent): Race {
  const numbers = numbersIn(body);
  const access = (at: number) => ({ how: numbers[at]!, site: numbers[at + 1]! });
  return { place: numbers.slice(0, 4), accesses: [access(4), access(6)], distance: value, isDataRace: extra === 1 };
}

/** Atomics are meant to race, and so are copies of the same data, so a plain access is the likelier cause. */
function rankOf({ accesses, distance }: Race): number {
  const hasPlain = accesses.some(({ how }) => !(how & (HOW.marked | HOW.bulk)));
  return 2 * distance + (hasPlain ? 0 : 1);
}

function verbOf(how: number): string {
  if (how & HOW.frees) return 'frees';
  return !(how & HOW.writes) ? 'reads' : how & HOW.reads ? 'updates' : 'writes';
}

function sourceText(place: string): string {
  const [, file, line] = /^(.*):(\d+)$/s.exec(place) ?? [];
  try {
    return readFileSync(file!, 'utf8').split('\n')[Number(line) - 1] ?? '';
  } catch {
    return '';
  }
}

export class RaceWords {
  private readonly names = new Map<string, string>();

  constructor(
    private readonly lines: SourceLines,
    private readonly variables: Variables,
  ) {}

  /** For a timeline. */
  access(how: number, site: number, place: readonly number[], isHalfDone: boolean): string {
    const what = how & HOW.internal ? 'synchronizes' : `${verbOf(how)} ${this.memory(place, [site])}`;
    return `${isHalfDone ? 'goes on and ' : ''}${what} at ${this.lines.placeOf(site)}`;
  }

  /** For a failure: the closest races of its run. */
  explain(races: readonly Race[]): string[] {
    const closest = Math.min(...races.map(({ distance }) => distance));
    const byLines = new Map<string, Race>();
    for (const race of races
      .filter(({ distance }) => distance <= Math.max(closest, 1))
      .sort((a, b) => rankOf(a) - rankOf(b))) {
      const key = this.linesOf(race);
      if (!byLines.has(key)) byLines.set(key, race);
    }
    return [...byLines.values()].slice(0, SHOWN_RACES).map((race) => `Race ${this.describe(race)}.`);
  }

  /** The same for both orders of the two accesses. */
  linesOf({ accesses }: Race): string {
    return accesses
      .map(({ site }) => this.lines.placeOf(site))
      .sort()
      .join(' ');
  }

  describe({ place, accesses }: Race): string {
    const [first, second] = accesses.map(({ how, site }) => `${verbOf(how)} it at ${this.lines.placeOf(site)}`);
    const sites = accesses.map(({ site }) => site);
    return `on ${this.memory(place, sites)}: one call ${first}, while another ${second}`;
  }

  /** Shrinking asks for the same few names thousands of times. */
  private memory(place: readonly number[], users: readonly number[]): string {
    const key = [...place, ...users].join();
    if (!this.names.has(key)) this.names.set(key, this.nameOf(place, users));
    return this.names.get(key)!;
  }

  private nameOf([kind = 0, offset = 0, bytes = 0, site = 0]: readonly number[], users: readonly number[]): string {
    const { lines, variables } = this;
    const origin = lines.find([site])[0]?.place;
    const owner = origin === undefined ? '(lent to a call)' : `(allocated at ${origin})`;
    const code = () => users.map((user) => sourceText(lines.placeOf(user))).join('\n');
    switch (PLACES[kind]!) {
      case 'static':
        return variables.staticAt(offset) ?? 'a static variable';
      case 'heap':
        return variables.fieldAt(offset, bytes, code()) ?? `byte ${offset} of ${bytes} ${owner}`;
      case 'pageData':
        return `the data of a page ${owner}`;
      case 'structPage':
        return (variables.fieldAt(offset, bytes, '', 'page') ?? 'a struct page').replace(
          'bdio_references',
          'the reference count',
        );
      case 'xarray':
        return `entry ${offset} of an xarray or radix tree`;
      case 'stack':
        return 'a local variable';
      case 'unknown':
        return 'memory that is not allocated';
    }
  }
}
