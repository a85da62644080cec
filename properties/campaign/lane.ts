import { mixSeed } from '../dice.js';
import type { PropertyResult } from '../results.js';
import { isStall } from '../run/run-program.js';
import { type Edges, reach } from '../run/world.js';
import type { Property } from '../suites.js';
import type { Detour, Executor, Job, SearchRequest, SearchResult } from './executor.js';
import { type Finding, investigate, QUICK_TIMEOUT_MS, racesForReal } from './investigate.js';

export interface LaneSettings {
  readonly seed: number;
  readonly without: readonly string[];
  readonly ignoredRules: readonly string[];
  readonly capacity: number | undefined;
  readonly deadline: number;
  /** This process takes the batches whose number is `index` modulo `count`. */
  readonly shard: { readonly index: number; readonly count: number };
  readonly edges: Edges;
  /** The keys of the hangs and crashes that any property has confirmed. */
  readonly slowFindings: Set<string>;
  stopped(): boolean;
}

export interface LaneFinding extends Finding {
  readonly foundAfterOperations: number;
  repeats: number;
}

const MAX_BATCH_RUNS = 25;
/** A target that keeps failing in known ways has little more to show. */
const MAX_REPEATS = 30;
const FAMILIAR_REPEATS = 2;
/** The other runs keep a known bug's features, since another bug may need just the same ones. */
const DETOUR_SHARE = 0.75;
const MAX_FINDINGS = 20;
const MAX_SHRINKING_RUNS = 5000;
const RUNS_TO_MEET_A_FAULT = 50;

/**
 * One property on one port. Batches may run side by side, but count in order, and one that started before a finding
 * is run again with the detour round it. So the findings do not depend on the number of jobs.
 */
export class Lane {
  readonly findings: LaneFinding[] = [];
  runs = 0;
  operations = 0;
  busy = 0;
  private faults = 0;
  private repeats = 0;
  private shrinkingRuns = 0;
  private nextBatch: number;
  private over = false;
  private inconclusive: string | undefined;
  private detours: readonly Detour[] = [];
  private previous: Promise<unknown> = Promise.resolve();
  private readonly batchRuns: number;

  constructor(
    readonly property: Property,
    readonly job: Job,
    /** Infinite under a time budget. */
    private readonly plannedRuns: number,
    private readonly settings: LaneSettings,
  ) {
    const batches = property.runWeight === undefined ? 16 : 4;
    this.batchRuns = Math.max(
      1,
      Math.min(MAX_BATCH_RUNS, Math.floor((property.runs * job.traits.workScale) / batches)),
    );
    this.nextBatch = settings.shard.index;
  }

  get hasWork(): boolean {
    return !this.over && this.nextBatch * this.batchRuns < this.plannedRuns;
  }

  /** The share of its default work that is handed out, by which lanes take turns. */
  get advance(): number {
    return (this.nextBatch * this.batchRuns) / (this.property.runs * this.job.traits.workScale);
  }

  get fractionDone(): number {
    return this.hasWork ? (this.nextBatch * this.batchRuns) / this.plannedRuns : 1;
  }

  runBatch(executor: Executor): Promise<void> {
    const batch = this.nextBatch;
    this.nextBatch += this.settings.shard.count;
    this.busy++;
    const done = this.work(executor, batch, this.previous).finally(() => this.busy--);
    this.previous = done.catch(() => {});
    return done;
  }

  result(isAccepted: (finding: Finding) => boolean): PropertyResult {
    const counts = { id: this.property.id, target: this.job.traits.name, runs: this.runs, operations: this.operations };
    if (!this.findings.every(isAccepted)) return { ...counts, verdict: 'fail' };
    if (this.inconclusive !== undefined) return { ...counts, verdict: 'inconclusive', reason: this.inconclusive };
    if (this.findings.length > 0) return { ...counts, verdict: 'pass', reason: 'but for known failures' };
    if (this.runs === 0)
      return {
        ...counts,
        verdict: 'skipped',
        reason: this.hasWork ? 'the run ended before its turn' : 'its runs fall to other shards',
      };
    if (this.operations === 0) return { ...counts, verdict: 'skipped', reason: 'all of its operations are left out' };
    const { withoutFaults } = this.property;
    return withoutFaults && this.faults === 0
      ? { ...counts, verdict: 'skipped', reason: withoutFaults }
      : { ...counts, verdict: 'pass' };
  }

  private async work(executor: Executor, batch: number, earlierBatches: Promise<unknown>): Promise<void> {
    const { settings, job } = this;
    let left = Math.min(this.batchRuns, this.plannedRuns - batch * this.batchRuns);
    for (let part = 0; left > 0 && !this.over;) {
      const { detours } = this;
      const request = this.request(mixSeed(settings.seed, job.subject, this.property.id, batch, part), left);
      const result = await executor.search(request);
      await earlierBatches;
      if (settings.stopped() && result.failure !== undefined) return;
      if (detours !== this.detours || this.over) continue;
      this.count(result);
      if (result.failure === undefined) return;
      await this.follow(executor, result.failure, request.timeout);
      left -= result.runs;
      part++;
    }
  }

  private request(seed: number, runs: number): SearchRequest {
    const { without, ignoredRules, capacity, deadline, slowFindings } = this.settings;
    // Once a hang is confirmed, the full wait is spent only on one that looks new.
    const timeout =
      slowFindings.size > 0 && this.inconclusive === undefined
        ? Math.min(this.job.timeout, 4 * QUICK_TIMEOUT_MS)
        : this.job.timeout;
    return {
      ...this.job,
      timeout,
      property: this.property.id,
      seed,
      runs,
      without,
      ignoredRules,
      capacity,
      deadline,
      detours: this.detours,
    };
  }

  private count(result: SearchResult): void {
    this.runs += result.runs;
    this.operations += result.operations;
    this.faults += result.faults;
    this.inconclusive ??= result.inconclusive;
    for (const [name, times] of Object.entries(result.edges)) reach(this.settings.edges, name, times);
    const meetsNoFault =
      this.property.withoutFaults !== undefined && this.faults === 0 && this.runs >= RUNS_TO_MEET_A_FAULT;
    if (result.unavailable || meetsNoFault) this.over = true;
  }

  private async follow(
    executor: Executor,
    { program, execution }: NonNullable<SearchResult['failure']>,
    timeout: number,
  ): Promise<void> {
    const { job, settings } = this;
    const isReported = (variant: string) =>
      settings.slowFindings.has(variant) || this.findings.some((other) => other.variant === variant);
    const counting: Executor = {
      search: (request) => executor.search(request),
      execute: (request) => {
        this.shrinkingRuns += racesForReal(request.program, job) ? 3 : 1;
        return executor.execute(request);
      },
    };
    const finding = await investigate(program, execution, {
      executor: counting,
      job,
      isReported,
      stopped: () => settings.stopped(),
    });
    if (finding === undefined) {
      this.inconclusive ??= `a call took more than ${timeout / 1000} s once, and not when it was run again: raise --timeout`;
      return;
    }
    const rule = finding.execution.violation!.rule;
    const known = this.findings.find((other) => other.variant === finding.variant);
    if (known !== undefined) known.repeats++;
    else if (!settings.ignoredRules.includes(rule))
      this.findings.push({ ...finding, foundAfterOperations: this.operations, repeats: 0 });
    if (isStall(rule)) settings.slowFindings.add(finding.variant);
    this.repeats += finding.slow ? MAX_REPEATS / (isStall(rule) ? 1 : 2) : known === undefined ? 0 : 1;
    // Races between real threads shrink badly, so a second one is seldom told from the first.
    this.over ||= racesForReal(finding.program, job);
    this.over ||=
      this.repeats >= MAX_REPEATS || this.findings.length >= MAX_FINDINGS || this.shrinkingRuns >= MAX_SHRINKING_RUNS;
    this.detours = this.findings.map(({ features, repeats, slow, execution: { violation } }) => ({
      features,
      probability: slow ? 1 : DETOUR_SHARE,
      familiarRule: repeats >= FAMILIAR_REPEATS ? violation!.rule : undefined,
    }));
  }
}
