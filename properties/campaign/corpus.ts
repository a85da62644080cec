import type { Program } from '../program.js';
import type { Reached } from '../subject.js';

/** The programs that reached code which none before them had, and all that they reached. */
export interface Corpus {
  readonly kept: readonly Program[];
  readonly reached: Reached;
}

export const EMPTY_CORPUS: Corpus = { kept: [], reached: {} };

/** A program that has passed, and can be run again. */
export interface Candidate {
  readonly program: Program;
  run(): Promise<unknown>;
}

const hasNew = (reached: Reached, known: Reached): boolean =>
  Object.entries(reached).some(([file, marks]) => {
    const before = known[file];
    return marks.some((mark, index) => mark === 1 && before?.[index] !== 1);
  });

function joined(known: Reached, reached: Reached): Reached {
  const all = { ...known };
  for (const [file, marks] of Object.entries(reached)) {
    const before = known[file] ?? marks;
    const both = new Uint8Array(Math.max(marks.length, before.length));
    all[file] = both.map((_, index) => (marks[index] ?? 0) | (before[index] ?? 0));
  }
  return all;
}

/**
 * Adds those that reach new code, of the candidates that have run since the last take. A take costs as much as many
 * runs, so they are found by halving. Only a repeated run counts: code that runs once in a process would make the corpus
 * depend on the number of workers.
 */
export async function grow(corpus: Corpus, ran: readonly Candidate[], take: () => Promise<Reached>): Promise<Corpus> {
  if (!hasNew(await take(), corpus.reached)) return corpus;
  const middle = Math.ceil(ran.length / 2);
  let grown = corpus;
  for (const half of [ran.slice(0, middle), ran.slice(middle)].filter(({ length }) => length > 0)) {
    for (const candidate of half) await candidate.run();
    if (half.length > 1) {
      grown = await grow(grown, half, take);
      continue;
    }
    const reached = await take();
    if (hasNew(reached, grown.reached))
      grown = { kept: [...grown.kept, half[0]!.program], reached: joined(grown.reached, reached) };
  }
  return grown;
}
