import fc from 'fast-check';
import { Dice } from '../dice.js';
import { detourWeight, programFeatures } from '../generate/features.js';
import { hasFault, type Program } from '../program.js';
import { type Execution, runProgram, type RunOptions } from '../run/run-program.js';
import { type Edges, reach } from '../run/world.js';
import type { Subject } from '../subject.js';
import { PROPERTIES } from '../suites.js';
import type { Detour, SearchRequest, SearchResult } from './executor.js';

export interface Watcher extends Pick<RunOptions, 'beat' | 'trace'> {
  /** Enough to make the program again, should the process not survive it. */
  starting?(programSeed: number, runs: number, operations: number): void;
}

const { setImmediate } = globalThis;

/** Lets timers run, and errors that a port left behind surface while its program is still known. */
export const settleDown = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** A pure function of its arguments. */
export function programFor({ property, traits, without, detours, capacity }: SearchRequest, seed: number): Program {
  const dice = new Dice(seed);
  const banned = new Set([...without, ...traits.without]);
  for (const { features, probability } of detours) {
    if (features.length === 0 || features.some((feature) => banned.has(feature)) || !dice.chance(probability)) continue;
    banned.add(dice.weighted(features.map((feature) => [detourWeight(feature), feature] as const)));
  }
  return PROPERTIES.find(({ id }) => id === property)!.generate({ traits, dice, banned, capacity });
}

function countEdges({ kind, setup, steps }: Program, edges: Edges): void {
  let [sectors, pages, onPage, empty, long, vectors, capacity, past31, past32, bad] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
  for (const step of steps) {
    if (!('length' in step) || step.position === undefined || hasFault(step)) continue;
    const { position, length } = step;
    const end = position + length;
    if (length === 0) empty++;
    if (length >= 2 ** 20) long++;
    if (position % 512 !== 0 && (position % 512) + length > 512) sectors++;
    if (position % 4096 !== 0 && (position % 4096) + length > 4096) pages++;
    if (length > 0 && end % 4096 === 0) onPage++;
    if ('segments' in step) vectors++;
    if ('badAddressAt' in step) bad++;
    if (kind === 'device' && end >= setup.capacity) capacity++;
    if (end > 2 ** 32) past32++;
    else if (end > 2 ** 31) past31++;
  }
  const counts = {
    'unaligned across a sector edge': sectors,
    'unaligned across a page edge': pages,
    'ending on a page edge': onPage,
    'empty calls': empty,
    'runs on real layouts': setup.placement === undefined ? 0 : 1,
    'of 1 MiB or more': long,
    vectors,
    'bad addresses': bad,
    'at the capacity': capacity,
    'past 2^31': past31,
    'past 2^32': past32,
  };
  for (const [name, count] of Object.entries(counts)) if (count > 0) reach(edges, name, count);
}

function isPassedOver(rule: string, program: Program, { ignoredRules, detours }: SearchRequest): boolean {
  const own = programFeatures(program);
  const looksLike = ({ familiarRule, features }: Detour) =>
    familiarRule === rule && features.every((feature) => own.includes(feature));
  return ignoredRules.includes(rule) || detours.some(looksLike);
}

/** Runs generated programs until one fails. Shrinking is left to the caller, which outlives a crash. */
export async function search(subject: Subject, request: SearchRequest, watcher: Watcher): Promise<SearchResult> {
  const { traits, level, profile, timeout } = request;
  const edges: Edges = {};
  let [runs, operations, faults] = [0, 0, 0];
  let inconclusive: string | undefined;
  let last: { program: Program; execution: Execution } | undefined;

  const holds = async (programSeed: number): Promise<boolean> => {
    if (Date.now() > request.deadline || last?.execution.unavailable) return true;
    last = undefined;
    const program = programFor(request, programSeed);
    watcher.starting?.(programSeed, runs, operations);
    // A race between real threads may never come again, so its first showing must be complete.
    const detailed = traits.concurrency === 'real' && program.steps.some((step) => step.client !== undefined);
    const execution = await runProgram(subject, traits, program, {
      level,
      profile,
      timeout,
      edges,
      detailed,
      beat: watcher.beat,
    });
    await settleDown();
    last = { program, execution };
    runs++;
    operations += execution.operations;
    faults += execution.faults;
    inconclusive ??= execution.inconclusive;
    if (execution.violation === undefined) countEdges(program, edges);
    return execution.violation === undefined || isPassedOver(execution.violation.rule, program, request);
  };

  const seeds = fc.noBias(fc.integer({ min: 0, max: 2 ** 32 - 1 }));
  const details = await fc.check(fc.asyncProperty(seeds, holds), {
    seed: request.seed,
    numRuns: request.runs,
    endOnFailure: true,
  });
  if (details.failed && last?.execution.violation === undefined) throw details.errorInstance;
  return {
    runs,
    operations,
    faults,
    edges,
    inconclusive,
    unavailable: last?.execution.unavailable,
    failure: details.failed ? last : undefined,
  };
}
