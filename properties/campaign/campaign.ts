import type { Level } from '../../spec/consistency/levels.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { Profile } from '../../spec/sequential/vfs/state.js';
import type { PropertyResult } from '../results.js';
import type { Traits } from '../subject.js';
import { type Property, reasonToSkip } from '../suites.js';
import type { Avoidance, Executor } from './executor.js';
import { groupFindings } from './findings.js';
import type { CountedFinding } from './investigate.js';
import type { IsKnown } from './known-failures.js';
import { PropertySearch, type SearchSettings } from './property-search.js';
import { matcher, type Selection } from './selection.js';

export interface Progress {
  /** From 0 to 1. */
  readonly fraction: number;
  readonly operations: number;
  readonly failures: number;
  /** A failure is being shrunk, and is not yet counted. */
  readonly shrinking: boolean;
}

export interface Plan extends Pick<SearchSettings, 'seed' | 'without' | 'capacity'> {
  readonly properties: readonly Property[];
  readonly shard: { readonly index: number; readonly count: number };
  readonly selection: Selection;
  /** Runs of each property, or else milliseconds for them all; with neither, the default work. */
  readonly runs: number | undefined;
  readonly time: number | undefined;
  readonly level: Level | undefined;
  readonly profile: Profile;
  readonly timeout: number;
  /** Stops at the first finding that is not known. */
  readonly bail: boolean;
  readonly isKnown: IsKnown;
  readonly maxFileSize: number | undefined;
  /** Half of the workers wait until the run has proved to be long. */
  readonly startsSmall: boolean;
  readonly signal: AbortSignal | undefined;
  readonly onProgress: ((progress: Progress) => void) | undefined;
}

export interface Campaign {
  /** In the order of ports and properties. One that does not apply is a result already. */
  readonly entries: readonly (PropertySearch | PropertyResult)[];
  readonly searches: readonly PropertySearch[];
  /** The ids of the properties and rules that the selection removed, of those that these ports have. */
  readonly leftOut: readonly string[];
  readonly cutShort: readonly string[];
}

/** With this many separate bugs, a long program nearly always ends in one of them. */
const CROWD = 10;
const REAL_THREADS_SHARE = 0.1;
/** Under the BDIO layer, where about one such run in thirty shows a lock that is missing. */
const LAYER_RACE_RUNS = 70;

/**
 * A new worker spends its first seconds compiling, on a second core. So it slows a short run down, and is only added
 * when the pace so far says that this much is left.
 */
const MORE_WORKERS = { afterMs: 5000, ifLeftMs: 15_000 };

function checkCapacity(capacity: number | undefined, { kind, name, minCapacity, maxCapacity }: Traits): void {
  if (capacity === undefined || kind !== 'device') return;
  if (capacity % SECTOR_SIZE === 0 && capacity >= minCapacity && capacity <= maxCapacity) return;
  throw new UsageError(
    `--capacity ${capacity} does not suit ${name}, which takes multiples of 512 from ${minCapacity} to ${maxCapacity}`,
  );
}

function propertiesOf(traits: Traits, { properties }: Plan): Property[] {
  const applies = (id: string) => traits.properties?.some((pattern) => matcher(pattern)(id)) ?? true;
  return properties.filter(({ id, kind }) => kind === traits.kind && applies(id));
}

/** The properties of short programs that were chosen; all of them, if a guided one was chosen alone. */
function sourcesOf(traits: Traits, plan: Plan): string[] {
  const short = propertiesOf(traits, plan).filter(
    (one) => 'generate' in one && !one.isGuided && one.runWeight === undefined && !reasonToSkip(one, traits),
  );
  const chosen = short.filter((one) => plan.selection.includes(one));
  return (chosen.length > 0 ? chosen : short).map(({ id }) => id);
}

function usualRuns({ runs, overlapping, cheapRuns }: Property, traits: Traits): number {
  const { concurrency, workScale, layerModes, kind, tracesAccesses, durable, looksAhead } = traits;
  const isCheap = workScale === 1 && !tracesAccesses && !durable && (concurrency !== 'real' || looksAhead);
  if (cheapRuns !== undefined && isCheap) return cheapRuns;
  if (concurrency !== 'real' || !overlapping) return runs * workScale;
  return layerModes.length > 0 && kind === 'files' ? LAYER_RACE_RUNS : runs * workScale * REAL_THREADS_SHARE;
}

function plannedRuns(property: Property, traits: Traits, { runs, time, shard }: Plan): number {
  const usual = time === undefined ? usualRuns(property, traits) : Infinity;
  const wanted = Math.ceil(runs === undefined ? usual : runs / (property.runWeight ?? 1));
  // Every shard gets a run of every property.
  return wanted === 0 ? 0 : Math.max(wanted, shard.count);
}

function planEntries(ports: readonly Traits[], plan: Plan, settings: SearchSettings): Campaign['entries'] {
  const { index, count } = plan.shard;
  let dealt = 0;
  const stray = plan.properties.find((one) => 'sample' in one && !ports.some(({ kind }) => kind === one.kind));
  if (stray) throw new UsageError(`the programs of ${stray.id} are for a ${stray.kind} port, and the target has none`);
  return ports.flatMap((declared, subject) => {
    checkCapacity(plan.capacity, declared);
    const traits = {
      ...declared,
      ...(declared.kind === 'device' && { maxCapacity: plan.capacity ?? declared.maxCapacity }),
      maxFileSize: Math.min(declared.maxFileSize, plan.maxFileSize ?? Infinity),
    };
    const job = { subject, traits, level: plan.level ?? traits.level, profile: plan.profile, timeout: plan.timeout };
    return propertiesOf(traits, plan)
      .filter((property) => plan.selection.includes(property))
      .map((property) => {
        const skip = reasonToSkip(property, traits);
        const none = { runs: 0, abandoned: 0, operations: 0 };
        if (skip !== undefined)
          return { id: property.id, target: traits.name, verdict: 'skipped', ...none, ...skip } as const;
        // Runs are dealt to the shards as cards are, going on from one property to the next.
        const share = {
          first: (index + count - (dealt % count)) % count,
          stride: count,
          end: plannedRuns(property, traits, plan),
        };
        if (share.end < Infinity) dealt += share.end;
        return new PropertySearch(property, job, share, settings, property.isGuided ? sourcesOf(traits, plan) : []);
      });
  });
}

function leftOutOf(ports: readonly Traits[], plan: Plan): string[] {
  const { selection } = plan;
  const offered = ports.flatMap((traits) => propertiesOf(traits, plan).filter((one) => !reasonToSkip(one, traits)));
  const rules = offered.flatMap((property) => property.rules).filter((rule) => selection.ignoredRules.includes(rule));
  return [...new Set([...offered.filter((property) => !selection.includes(property)).map(({ id }) => id), ...rules])];
}

/** The names of the ports in a guest that have had a finding, or that rest on one that has. */
function endedInGuest(searches: readonly PropertySearch[], isKnown: IsKnown): string[] {
  const inGuest = searches.filter(({ job }) => job.traits.inGuest);
  const failed = inGuest.filter(({ findings }) => !findings.every(isKnown)).map(({ job }) => job.traits.name);
  const ports = inGuest.map(({ job }) => job.traits);
  return [
    ...new Set(
      ports
        .filter(({ name, restsOn = name }) => failed.includes(name) || failed.includes(restsOn))
        .map(({ name }) => name),
    ),
  ];
}

function cutShortBy(
  searches: readonly PropertySearch[],
  plan: Plan,
  bailed: boolean,
  hangs: Iterable<Avoidance>,
): string[] {
  const avoided = new Set([...hangs].flatMap(({ features }) => features));
  const stops = searches.flatMap(({ property, job, stoppedBecause }) =>
    stoppedBecause === undefined ? [] : [`${property.id} on ${job.traits.name} stopped after ${stoppedBecause}`],
  );
  const ended = endedInGuest(searches, plan.isKnown);
  if (ended.length > 0) stops.push(`in a guest the first finding ends the search: ${ended.join(', ')}`);
  if (avoided.size > 0) stops.push(`after a hang, later runs avoided ${[...avoided].join(', ')}`);
  if (plan.signal?.aborted) return ['the run was interrupted', ...stops];
  if (bailed) return ['--bail ended it at the first failure'];
  const outOfTime = plan.time !== undefined && searches.some(({ isUnfinished }) => isUnfinished);
  return [...(outOfTime ? ['--time ended it before --runs did'] : []), ...stops];
}

function oneAtATime(): SearchSettings['inTurn'] {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const done = last.then(work);
    last = done.catch(() => {});
    return done;
  };
}

/**
 * Runs every property that applies, all advancing together so that a shallow bug anywhere shows early. Only long programs
 * and folders wait for the others, in a run that is to find all it can: on a target with many bugs they are slow ways to the same ones.
 */
export async function runCampaign(
  ports: readonly Traits[],
  executors: readonly Executor[],
  plan: Plan,
): Promise<Campaign> {
  const started = Date.now();
  const deadline = started + (plan.time ?? Infinity);
  const errors: unknown[] = [];
  const { seed, without, capacity, selection } = plan;
  const settings = {
    seed,
    without,
    capacity,
    ignoredRules: selection.ignoredRules,
    deadline,
    isKnown: plan.isKnown,
    confirmedHangs: new Map<string, Avoidance>(),
    isTargetSlow: false,
    inTurn: plan.bail ? oneAtATime() : (work: () => Promise<void>) => work(),
    onShrinking: (): void => plan.onProgress?.(progress(true)),
    findingsSoFar: (): CountedFinding[] => searches.flatMap(({ findings }) => findings),
    stopped: () => errors.length > 0 || plan.signal?.aborted === true || bailed(),
  };
  const entries = planEntries(ports, plan, settings);
  const searches = entries.filter((entry) => entry instanceof PropertySearch);
  const bailed = (): boolean => plan.bail && searches.some(({ findings }) => !findings.every(plan.isKnown));
  const sum = (count: (search: PropertySearch) => number) => searches.reduce((total, one) => total + count(one), 0);
  const progress = (shrinking: boolean): Progress => ({
    fraction: Math.min(
      1,
      plan.time === undefined
        ? sum((one) => one.fractionDone) / searches.length
        : 1 - (deadline - Date.now()) / plan.time,
    ),
    operations: sum(({ tally }) => tally.operations),
    failures: new Set(settings.findingsSoFar().map(({ signature }) => signature)).size,
    shrinking,
  });

  // A guest's worker mostly waits for it.
  const startsSmall = plan.startsSmall && !ports.some(({ inGuest }) => inGuest);
  const spare = executors.slice(startsSmall ? Math.ceil(executors.length / 2) : executors.length);
  const workers: Promise<void>[] = [];
  const start = (executor: Executor) => workers.push(work(executor).catch((error: unknown) => void errors.push(error)));
  let waiting =
    plan.bail || plan.time !== undefined
      ? []
      : searches.filter(({ property }) => property.runWeight !== undefined || property.comesLast);
  const work = async (executor: Executor) => {
    while (!settings.stopped() && Date.now() <= deadline) {
      const ended = endedInGuest(searches, plan.isKnown);
      const [next] = searches
        .filter((search) => !waiting.includes(search))
        .filter(({ hasWork, isPaused, job }) => hasWork && !isPaused && !ended.includes(job.traits.name))
        .sort((a, b) => a.busy - b.busy || a.advance - b.advance);
      if (next === undefined) return;
      await next.runBatch(executor);
      const now = progress(false);
      plan.onProgress?.(now);
      const spentMs = Date.now() - started;
      const leftMs = (spentMs * (1 - now.fraction)) / now.fraction;
      if (spentMs > MORE_WORKERS.afterMs && leftMs > MORE_WORKERS.ifLeftMs) spare.splice(0).forEach(start);
    }
  };
  const isCrowded = () => groupFindings(searches, plan.isKnown).filter(({ known }) => !known).length >= CROWD;
  for (let next: PropertySearch[] = []; !settings.stopped();) {
    for (const search of next) search.resume(searches);
    executors.filter((executor) => !spare.includes(executor)).forEach(start);
    while (workers.length > 0) await workers.shift();
    next = searches.filter(({ isPaused }) => isPaused);
    if (next.length === 0 && !isCrowded()) [next, waiting] = [waiting, []];
    if (next.length === 0) break;
  }
  if (errors.length > 0 && !plan.signal?.aborted) throw errors[0];
  return {
    entries,
    searches,
    leftOut: leftOutOf(ports, plan),
    cutShort: [
      ...cutShortBy(searches, plan, bailed(), settings.confirmedHangs.values()),
      ...(waiting.length > 0 && isCrowded()
        ? [
            `long programs and folders are not run on a target with ${CROWD} failures or more, unless --only names them alone`,
          ]
        : []),
    ],
  };
}
