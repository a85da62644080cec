import type { ExploreReport, Finding, Story, StoryLine } from '../../properties/explore/results.js';

// What the terminal, the HTML report and the site all say of an interleaving.

export const LEGEND =
  "o: the old data. a, b, c: the writes, in the order they begin. 0: zero. ?: another file's data, or unfilled memory.";

export const BOUNDS =
  'A page is one block of two bytes, and writeback and eviction run throughout. A pass holds within these bounds only.';

type State = Story['start'];

export const stateText = (state: State): string =>
  Object.entries(state)
    .map(([name, value]) => `${name}: ${value}`)
    .join(', ');

/** The part of the shared state that each step changed. */
export function changesOf({ start, story }: Pick<Story, 'start' | 'story'>): State[] {
  return story.map(({ state }, index) => {
    const before = story[index - 1]?.state ?? start;
    return Object.fromEntries(Object.entries(state).filter(([name, value]) => before[name] !== value));
  });
}

export const sentenceOf = ({ begins, text }: StoryLine): string => [begins, text].filter(Boolean).join(': ');

export const headingOf = ({ race, title }: Finding): string => (race === undefined ? title : `${race}: ${title}`);

/** What to add to the protocol, a sentence each. */
export function adviceOn({ repairs, partialRepairs, jointRepair }: Finding): string[] {
  if (repairs.length > 0)
    return [`Repair: the scenario passes ${repairs.map((name) => `--with ${name}`).join(', or ')}.`];
  const partial = partialRepairs.map(({ ingredient, remains }) => {
    const rest = remains
      ? `another race remains: ${remains.message} (${remains.rule})`
      : 'the search of the rest was cut short';
    return `Not enough: ${ingredient} mends these calls, but ${rest}.`;
  });
  return jointRepair ? [`Repair: the scenario passes --with ${jointRepair.join(',')}.`, ...partial] : partial;
}

export function protocolText(report: ExploreReport): string {
  const changes = [...report.without.map((name) => `without ${name}`), ...report.with.map((name) => `with ${name}`)];
  return [report.protocol, ...changes].join(', ');
}

/** A first word that is a name from code, such as `copy_to_iter`, `bdRead` or `ramdisk.c`, keeps its spelling. */
export const capitalized = (text: string): string =>
  text.replace(/^[a-z](?=[a-z'’-]*[,.:;]?(\s|$))/, (letter) => letter.toUpperCase());
