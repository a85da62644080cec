import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { type Plan, runCampaign } from '../../properties/campaign/campaign.js';
import { type Found, groupFindings } from '../../properties/campaign/findings.js';
import { decodeKnownFailures } from '../../properties/campaign/known-failures.js';
import { asProperty, idOf, runOwnChecks } from '../../properties/campaign/own-properties.js';
import { PropertySearch } from '../../properties/campaign/property-search.js';
import { missingMethods, unseenRaces, weakestOf } from '../../properties/campaign/scope.js';
import { resolveFeatures, select } from '../../properties/campaign/selection.js';
import { addTo, emptyTally } from '../../properties/campaign/tally.js';
import { resultOf, verdictOf } from '../../properties/campaign/verdict.js';
import type { Failure, Report } from '../../properties/results.js';
import { failureOf } from '../../properties/show.js';
import { PROPERTIES } from '../../properties/suites.js';
import { renderFailures } from '../../report/terminal.js';
import { messageOf } from '../../spec/ports/errors.js';
import { readJsonFile } from '../io/input-file.js';
import { howToReplay, saveFailure } from '../io/save-failure.js';
import { type OpenTarget, withTarget } from '../targets/open.js';
import { onRealLayouts } from '../targets/real-layouts.js';
import type { Target } from '../targets/source.js';
import { checkVerifyOptions, DEFAULT_TIMEOUT_MS, parseShard, type VerifyOptions } from './verify-options.js';

const MAX_DEFAULT_JOBS = 8;

export function planOf(options: VerifyOptions): Plan {
  const { runs, time, level, capacity, maxFileSize, signal, onProgress, known, properties: own = [] } = options;
  return {
    // Shards split one run only if they agree on its seed.
    seed: options.seed ?? (options.shard === undefined ? randomInt(1, 1_000_000) : 1),
    runs,
    time,
    level,
    capacity,
    maxFileSize,
    startsSmall: options.jobs === undefined && time === undefined,
    signal,
    onProgress,
    profile: options.profile ?? 'linux',
    timeout: options.timeout ?? DEFAULT_TIMEOUT_MS,
    bail: options.bail ?? false,
    properties: [...PROPERTIES, ...own.filter((one) => 'programs' in one).map(asProperty)],
    selection: select(options.only ?? [], options.skip ?? [], own.map(idOf)),
    without: resolveFeatures(options.without ?? []),
    shard: parseShard(options.shard ?? '1/1'),
    isKnown: known === undefined ? () => false : decodeKnownFailures(readJsonFile(known), known),
  };
}

/** A finding as the report holds it, with its counterexample saved unless it is known. */
function reported(
  { search, finding }: Found,
  property: string,
  known: boolean,
  { named }: OpenTarget,
  options: VerifyOptions,
  warnings: string[],
): Failure {
  const { program, execution, signature, foundAfterOperations, shrunkFrom, deterministic } = finding;
  const { level, profile, traits } = search.job;
  const about = { property, target: traits.name };
  const failure = {
    ...failureOf(program, execution, about),
    signature,
    foundAfterOperations,
    shrunkFrom,
    deterministic,
  };
  if (known) return { ...failure, known };
  if (options.out === false) return failure;
  try {
    const { rule, message } = failure;
    const example = {
      target: named,
      port: traits.name,
      concurrency: traits.concurrency,
      property,
      rule,
      message,
      level,
      profile,
      program,
    };
    const saved = saveFailure(options.out ?? 'bdio-failures', example, deterministic ? undefined : execution.history);
    // The file holds the level and the profile.
    const settings = { ...options, level: undefined, profile: undefined };
    return { ...failure, ...saved, ...howToReplay(saved.replayFile, named, settings) };
  } catch (error) {
    // The finding itself must still reach the user.
    warnings.push(messageOf(error));
    return failure;
  }
}

/**
 * Runs every property that applies to the target: by default, the reference engine. A violation is a result, in the
 * report. Wrong options, or a target that cannot be started, throw a `UsageError`.
 */
export async function verify(target: Target = { reference: true }, options: VerifyOptions = {}): Promise<Report> {
  const started = performance.now();
  checkVerifyOptions(options);
  const plan = planOf(options);
  const { seed, timeout, isKnown } = plan;
  const jobs = options.jobs ?? Math.min(availableParallelism(), MAX_DEFAULT_JOBS);

  return withTarget(target, { ...options, timeout, jobs }, async (opened) => {
    const declared = opened.ports.map(({ traits }) => traits);
    const ports = await onRealLayouts(declared, options.layouts);
    const { entries, searches, leftOut, cutShort } = await runCampaign(ports, opened.executors, plan);
    const coverage = await opened.finish();
    const own = await runOwnChecks(options.properties ?? [], plan, ports[0]!.name);
    const groups = groupFindings(searches, isKnown);
    const warnings = [
      ...opened.warnings,
      ...opened.ports.flatMap((port) => port.warnings),
      ...(opened.lateWarnings?.() ?? []),
    ];
    const failures = groups.map((group): Failure => {
      const report = (found: Found, property = found.search.property.id) =>
        reported(found, property, group.known, opened, options, warnings);
      return {
        ...report(group, group.property),
        ...(group.others.length > 0 && { related: group.others.map((other) => report(other)) }),
      };
    });
    const properties = [
      ...entries.map((entry) => (entry instanceof PropertySearch ? resultOf(entry, isKnown, groups) : entry)),
      ...own.results,
    ];
    const { operations, edges, calls, overlapping } = searches.reduce(
      (sum, { tally }) => addTo(sum, tally),
      emptyTally(),
    );
    const interrupted = options.signal?.aborted === true;
    return {
      version: 1,
      ...verdictOf(properties, { interrupted, strictSkips: options.strictSkips === true }),
      seed,
      operations,
      seconds: Math.round(performance.now() - started) / 1000,
      properties,
      failures: [...failures, ...own.failures],
      edges,
      calls,
      level: weakestOf(searches.map(({ job }) => job.level)) ?? options.level ?? 'regular',
      leftOut: [...leftOut, ...own.leftOut, ...plan.without],
      unseenRaces: unseenRaces(ports, overlapping > 0),
      cutShort,
      untested: [...ports.flatMap(missingMethods), ...opened.untested],
      warnings,
      ...(interrupted && { interrupted }),
      ...(coverage && { coverage }),
      ...opened.guest?.(),
    };
  });
}

/** What `assertConforms` throws. Its message is the readable failure. */
export class ConformanceError extends Error {
  override readonly name = 'ConformanceError';

  constructor(readonly report: Report) {
    super(renderFailures(report));
    // Test runners print an error's own fields, and the report would bury the message.
    Object.defineProperty(this, 'report', { enumerable: false });
  }
}

/** As `verify`, but throws unless the verdict is a pass. For vitest, jest and `node:test`. */
export async function assertConforms(target: Target, options: VerifyOptions = {}): Promise<Report> {
  const report = await verify(target, options);
  if (report.verdict !== 'pass') throw new ConformanceError(report);
  return report;
}
