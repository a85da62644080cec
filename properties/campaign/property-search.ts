import { mixSeed } from '../dice.js';
import { isStall } from '../run/run-program.js';
import { reach } from '../run/world.js';
import type { Property } from '../suites.js';
import { avoidancesOf, lookOf } from './avoidances.js';
import { explainsRace, needsOf } from './causes.js';
import { EMPTY_CORPUS } from './corpus.js';
import type { Avoidance, Executor, Job, SearchRequest, SearchResult } from './executor.js';
import { type CountedFinding, investigate, QUICK_TIMEOUT_MS, racesForReal } from './investigate.js';
import type { IsKnown } from './known-failures.js';
import { MAX_CRASHES, reasonToStop } from './stopping.js';
import { addTo, emptyTally, leftOutRule } from './tally.js';

export interface SearchSettings {
  readonly seed: number;
  readonly without: readonly string[];
  readonly ignoredRules: readonly string[];
  readonly capacity: number | undefined;
  readonly deadline: number;
  /** The hangs that any property has confirmed, by variant. Each showing costs a time limit, so all avoid them. */
  readonly confirmedHangs: Map<string, Avoidance>;
  /** Set once a call has turned out to be slow, and no hang. */
  isTargetSlow: boolean;
  /** Under `--bail` failures are shrunk one at a time, so that all but the first can be dropped. */
  inTurn(work: () => Promise<void>): Promise<void>;
  /** Called before each run that confirms or shrinks a failure. */
  onShrinking(): void;
  /** Of all properties, at this moment. That depends on the clock, so it may steer only what does too. */
  findingsSoFar(): readonly CountedFinding[];
  stopped(): boolean;
  readonly isKnown: IsKnown;
}

/** Which of a property's runs this process makes: those from `first` on, `stride` apart, below `end`. */
export interface Share {
  readonly first: number;
  readonly stride: number;
  /** Infinite under a time budget. */
  readonly end: number;
}

const MAX_BATCH_RUNS = 25;
/** Each batch reads the port's coverage twice, which is slow. */
const MAX_GUIDED_BATCH_RUNS = 100;
const RUNS_TO_MEET_A_FAULT = 50;
const UNEXAMINED = 'a run failed, and the search ended before that was looked into';

/**
 * One property on one port. Batches may run side by side, but count in order, and one that started before a finding,
 * or before the corpus grew, is run again. After a new finding it pauses until the others have paused or ended, and
 * then learns theirs. So the findings do not depend on the number of jobs, and each is shrunk about once.
 */
export class PropertySearch {
  readonly findings: CountedFinding[] = [];
  readonly tally = emptyTally();
  busy = 0;
  /** Summed over the workers, without their waits for one another. */
  spentMs = 0;
  /** Why no verdict can be given, whatever the other runs show. */
  inconclusive: string | undefined;
  /** Why it ended before its work was done. */
  stoppedBecause: string | undefined;
  isPaused = false;
  private othersFindings: readonly CountedFinding[] = [];
  private shrinkingRuns = 0;
  private nextRun: number;
  private over = false;
  private avoidances: readonly Avoidance[] = [];
  private corpus = EMPTY_CORPUS;
  private previous: Promise<unknown> = Promise.resolve();
  private readonly batchRuns: number;

  constructor(
    readonly property: Property,
    readonly job: Job,
    private readonly share: Share,
    private readonly settings: SearchSettings,
    /** The ids of the properties that a guided one draws on. */
    private readonly sources: readonly string[] = [],
  ) {
    const most = property.isGuided ? MAX_GUIDED_BATCH_RUNS : MAX_BATCH_RUNS;
    const batches = property.runWeight === undefined ? 16 : 4;
    this.batchRuns = Math.max(1, Math.min(most, Math.floor(this.usualRuns / batches)));
    this.nextRun = share.first;
  }

  get hasWork(): boolean {
    return !this.over && this.nextRun < this.share.end;
  }

  /** It has planned runs that were never made. */
  get isUnfinished(): boolean {
    const { first, stride, end } = this.share;
    return !this.over && end < Infinity && first + this.tally.runs * stride < end;
  }

  /** The share of its default work that is handed out, by which properties take turns. */
  get advance(): number {
    return (this.nextRun - this.share.first) / this.usualRuns;
  }

  get fractionDone(): number {
    return this.hasWork ? this.nextRun / this.share.end : 1;
  }

  /** Call it while no search is busy. */
  resume(all: readonly PropertySearch[]): void {
    const others = all.filter((other) => other !== this && other.job.traits.kind === this.job.traits.kind);
    this.othersFindings = others.flatMap(({ findings }) => findings.map((one) => ({ ...one, looks: [...one.looks] })));
    this.avoidances = avoidancesOf(this.findings, this.othersFindings, this.settings.isKnown);
    this.isPaused = false;
  }

  runBatch(executor: Executor): Promise<void> {
    const seeds: number[] = [];
    for (; seeds.length < this.batchRuns && this.hasWork; this.nextRun += this.share.stride) {
      seeds.push(mixSeed(this.settings.seed, this.job.subject, this.property.id, this.nextRun));
    }
    this.busy++;
    const done = this.work(executor, seeds, this.previous).finally(() => this.busy--);
    this.previous = done.catch(() => {});
    return done;
  }

  private get usualRuns(): number {
    return this.property.runs * this.job.traits.workScale;
  }

  private async work(executor: Executor, batch: readonly number[], earlierBatches: Promise<unknown>): Promise<void> {
    const { settings } = this;
    for (let seeds = batch; seeds.length > 0 && !this.over;) {
      const { avoidances, corpus } = this;
      const request = this.request(seeds);
      const result = await this.timed(() => executor.search(request));
      await earlierBatches;
      if (this.isPaused) return;
      if (avoidances !== this.avoidances || corpus !== this.corpus || this.over) {
        if (settings.stopped()) return;
        continue;
      }
      this.count(result);
      const { failure } = result;
      if (failure === undefined) return;
      await settings.inTurn(async () => {
        if (settings.stopped()) this.inconclusive ??= UNEXAMINED;
        else await this.timed(() => this.follow(executor, failure, request.timeout));
      });
      if (this.isPaused) this.nextRun = this.share.first + this.tally.runs * this.share.stride;
      if (this.isPaused || settings.stopped()) return;
      seeds = seeds.slice(result.runs);
    }
  }

  private timed<T>(work: () => Promise<T>): Promise<T> {
    const started = performance.now();
    return work().finally(() => (this.spentMs += performance.now() - started));
  }

  private request(seeds: readonly number[]): SearchRequest {
    const { job, property, avoidances } = this;
    const { without, ignoredRules, capacity, deadline, confirmedHangs } = this.settings;
    // Once the run has failed, the full wait is spent only on a shrunk hang that looks new.
    const hasFailed = confirmedHangs.size > 0 || !this.settings.findingsSoFar().every(this.settings.isKnown);
    const impatient = hasFailed && !this.settings.isTargetSlow && !job.traits.inGuest;
    return {
      ...job,
      timeout: impatient ? Math.min(job.timeout, 4 * QUICK_TIMEOUT_MS) : job.timeout,
      property: property.id,
      seeds,
      programs: property.sample && seeds.map((seed) => property.sample!(seed, job.traits)),
      guide: property.isGuided ? { corpus: this.corpus, sources: this.sources } : undefined,
      without,
      ignoredRules,
      capacity,
      deadline,
      avoidances: [...avoidances, ...confirmedHangs.values()],
    };
  }

  private count(result: SearchResult): void {
    const { tally } = this;
    addTo(tally, result);
    this.corpus = result.corpus ?? this.corpus;
    this.inconclusive ??= result.inconclusive;
    const meetsNoFault =
      this.property.withoutFaults !== undefined && tally.faults === 0 && tally.runs >= RUNS_TO_MEET_A_FAULT;
    if (result.unavailable || meetsNoFault) this.over = true;
  }

  private async follow(
    executor: Executor,
    { program, execution }: NonNullable<SearchResult['failure']>,
    timeout: number,
  ): Promise<void> {
    const { job, settings } = this;
    const earlier = [...this.findings, ...this.othersFindings];
    const isReported = (variant: string) =>
      settings.confirmedHangs.has(variant) || earlier.some((other) => other.variant === variant);
    const counting: Executor = {
      search: (request) => executor.search(request),
      execute: (request) => {
        this.shrinkingRuns += racesForReal(request.program, job) ? 3 : 1;
        settings.onShrinking();
        return executor.execute(request);
      },
    };
    const finding = await investigate(program, execution, {
      executor: counting,
      job,
      isReported,
      isExplained: (race) =>
        settings.findingsSoFar().some((one) => one.deterministic && !settings.isKnown(one) && explainsRace(one, race)),
      isOneOfMany: !earlier.every(settings.isKnown),
      stopped: () => settings.stopped(),
    });
    if (finding === undefined) {
      settings.isTargetSlow = true;
      if (timeout < job.timeout) return this.abandon(`a call took more than ${timeout / 1000} s`, false);
      this.inconclusive ??= `a call took more than ${timeout / 1000} s once, and not when it was run again: raise --timeout`;
      return;
    }
    const { rule } = finding.execution.violation!;
    // Only a crash gets this far under a rule that is left out, or a failure that shrank to another rule.
    if (settings.ignoredRules.includes(rule)) return this.abandon(leftOutRule(rule), finding.slow);
    const known = this.findings.find((other) => other.variant === finding.variant);
    const isEcho = this.othersFindings.some((other) => other.variant === finding.variant);
    const look = lookOf(program, execution.violation!);
    if (known !== undefined) known.looks.push(look);
    else this.findings.push({ ...finding, foundAfterOperations: this.tally.operations, looks: [look], isEcho });
    // Under a time limit the others never end.
    this.isPaused = known === undefined && !isEcho && settings.deadline === Infinity;
    if (isStall(rule))
      settings.confirmedHangs.set(finding.variant, { features: needsOf(finding.program), probability: 1 });
    this.stoppedBecause = reasonToStop(this.findings, this.shrinkingRuns, job);
    this.over ||= this.stoppedBecause !== undefined || (job.traits.inGuest && !settings.isKnown(finding));
    this.avoidances = avoidancesOf(this.findings, this.othersFindings, this.settings.isKnown);
  }

  private abandon(reason: string, isSlow: boolean): void {
    reach(this.tally.abandoned, reason);
    if (isSlow && this.tally.abandoned[reason]! >= MAX_CRASHES) {
      this.inconclusive ??= `it was stopped after ${MAX_CRASHES} runs: ${reason}`;
      this.over = true;
    }
  }
}
