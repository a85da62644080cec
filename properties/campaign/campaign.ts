import type { Level } from '../../spec/consistency/levels.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { Profile } from '../../spec/sequential/vfs/state.js';
import type { PropertyResult } from '../results.js';
import type { Edges } from '../run/world.js';
import type { Traits } from '../subject.js';
import { PROPERTIES } from '../suites.js';
import type { Executor } from './executor.js';
import { Lane, type LaneSettings } from './lane.js';
import { matcher, type Selection } from './selection.js';

export interface Progress {
  /** From 0 to 1. */
  readonly fraction: number;
  readonly operations: number;
  readonly failures: number;
}

export interface Plan extends Pick<LaneSettings, 'seed' | 'without' | 'capacity' | 'shard'> {
  readonly selection: Selection;
  /** Runs of each property, or else milliseconds for them all; with neither, the default work. */
  readonly runs: number | undefined;
  readonly time: number | undefined;
  readonly level: Level | undefined;
  readonly profile: Profile;
  readonly timeout: number;
  /** Stops at the first finding whose key is not accepted. */
  readonly bail: boolean;
  readonly accepted: ReadonlySet<string>;
  readonly maxFileSize: number | undefined;
  readonly signal: AbortSignal | undefined;
  readonly onProgress: ((progress: Progress) => void) | undefined;
}

export interface Outcome {
  /** In the order of ports and properties. One that does not apply is a result already. */
  readonly lanes: readonly (Lane | PropertyResult)[];
  readonly edges: Edges;
}

function checkCapacity(capacity: number | undefined, { kind, name, minCapacity, maxCapacity }: Traits): void {
  if (capacity === undefined || kind !== 'device') return;
  if (capacity % SECTOR_SIZE === 0 && capacity >= minCapacity && capacity <= maxCapacity) return;
  throw new UsageError(
    `--capacity ${capacity} does not suit ${name}, which takes multiples of 512 from ${minCapacity} to ${maxCapacity}`,
  );
}

function planLanes(ports: readonly Traits[], plan: Plan, settings: LaneSettings): Outcome['lanes'] {
  return ports.flatMap((declared, subject) => {
    checkCapacity(plan.capacity, declared);
    const traits = {
      ...declared,
      ...(declared.kind === 'device' && { maxCapacity: plan.capacity ?? declared.maxCapacity }),
      maxFileSize: Math.min(declared.maxFileSize, plan.maxFileSize ?? Infinity),
    };
    const applies = (id: string) => traits.properties?.some((pattern) => matcher(pattern)(id)) ?? true;
    const job = { subject, traits, level: plan.level ?? traits.level, profile: plan.profile, timeout: plan.timeout };
    return PROPERTIES.filter(
      (property) => property.kind === traits.kind && applies(property.id) && plan.selection.includes(property),
    ).map((property) => {
      const reason = property.lacks?.(traits);
      if (reason !== undefined)
        return { id: property.id, target: traits.name, verdict: 'skipped', runs: 0, operations: 0, reason } as const;
      // On real threads a run holds five times the calls, and waits for each.
      const real = traits.concurrency === 'real' && /interleavings|appends/.test(property.id);
      const usual = Math.ceil(property.runs * traits.workScale * (real ? 0.1 : 1));
      const asked = plan.runs === undefined ? undefined : Math.ceil(plan.runs / (property.runWeight ?? 1));
      return new Lane(property, job, asked ?? (plan.time === undefined ? usual : Infinity), settings);
    });
  });
}

/** Runs every property that applies, all advancing together so that a shallow bug anywhere shows early. */
export async function runCampaign(
  ports: readonly Traits[],
  executors: readonly Executor[],
  plan: Plan,
): Promise<Outcome> {
  const deadline = Date.now() + (plan.time ?? Infinity);
  const edges: Edges = {};
  let broken = false;
  const stopped = () => broken || plan.signal?.aborted === true;
  const { seed, without, capacity, shard, selection } = plan;
  const settings = {
    seed,
    without,
    capacity,
    shard,
    ignoredRules: selection.ignoredRules,
    deadline,
    edges,
    slowFindings: new Set<string>(),
    stopped,
  };
  const all = planLanes(ports, plan, settings);
  const lanes = all.filter((lane) => lane instanceof Lane);
  const sum = (count: (lane: Lane) => number) => lanes.reduce((total, lane) => total + count(lane), 0);

  const work = async (executor: Executor) => {
    while (
      !stopped() &&
      Date.now() <= deadline &&
      !(plan.bail && lanes.some(({ findings }) => findings.some(({ key }) => !plan.accepted.has(key))))
    ) {
      const [lane] = lanes.filter(({ hasWork }) => hasWork).sort((a, b) => a.busy - b.busy || a.advance - b.advance);
      if (lane === undefined) return;
      await lane.runBatch(executor);
      plan.onProgress?.({
        fraction: Math.min(
          1,
          plan.time === undefined
            ? sum((other) => other.fractionDone) / lanes.length
            : 1 - (deadline - Date.now()) / plan.time,
        ),
        operations: sum((other) => other.operations),
        failures: new Set(lanes.flatMap((other) => other.findings.map(({ key }) => key))).size,
      });
    }
  };
  const guarded = (executor: Executor) =>
    work(executor).catch((error: unknown) => {
      broken = true;
      throw error;
    });
  const failed = (await Promise.allSettled(executors.map(guarded))).find((end) => end.status === 'rejected');
  if (failed !== undefined && !plan.signal?.aborted) throw failed.reason;
  return { lanes: all, edges };
}
