import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { type Outcome, runCampaign } from '../../properties/campaign/campaign.js';
import { racesForReal } from '../../properties/campaign/investigate.js';
import { Lane, type LaneFinding } from '../../properties/campaign/lane.js';
import { METHODS } from '../../properties/campaign/probe.js';
import { resolveFeatures, select } from '../../properties/campaign/selection.js';
import type { Failure, PropertyResult, Report } from '../../properties/results.js';
import { showRun } from '../../properties/show.js';
import { renderFailures } from '../../report/terminal.js';
import { messageOf } from '../../spec/ports/errors.js';
import { readKnownFailures } from '../io/known-failures.js';
import { type OpenTarget, withTarget } from '../targets/open.js';
import { onRealLayouts } from '../targets/real-layouts.js';
import { replayCommand, saveFailure } from '../io/save-failure.js';
import type { Target } from '../targets/source.js';
import { checkVerifyOptions, DEFAULT_TIMEOUT_MS, parseShard, type VerifyOptions } from './verify-options.js';

const MAX_DEFAULT_JOBS = 8;

interface Found {
  readonly lane: Lane;
  readonly finding: LaneFinding;
}

/** One of each finding: that which replays, needs the fewest features, and has the fewest steps. */
function distinctFindings(lanes: Outcome['lanes']): Found[] {
  const best = new Map<string, Found>();
  const cost = ({ deterministic, program }: LaneFinding) => program.steps.length + (deterministic ? 0 : 1e6);
  for (const lane of lanes.filter((other) => other instanceof Lane)) {
    for (const finding of lane.findings) {
      const rival = best.get(finding.key);
      const rank = (other: LaneFinding) => cost(other) + 1000 * other.features.length;
      if (rival === undefined || rank(finding) < rank(rival.finding)) best.set(finding.key, { lane, finding });
    }
  }
  return [...best.values()].sort((a, b) => cost(a.finding) - cost(b.finding));
}

/** On a port that fails one call at a time, a race between real threads is most likely the same bug, shown badly. */
function withoutEchoes(found: Found[], accepted: ReadonlySet<string>, warnings: string[]): Found[] {
  const plain = found.filter(({ finding }) => finding.deterministic && !accepted.has(finding.key));
  const isEcho = ({ lane, finding }: Found) => plain.length > 0 && racesForReal(finding.program, lane.job);
  if (found.some(isEcho))
    warnings.push('overlapping calls also failed; that is shown once the failures below are fixed or known');
  return found.filter((one) => !isEcho(one));
}

function toFailure(
  lane: Lane,
  finding: LaneFinding,
  known: boolean,
  { named }: OpenTarget,
  options: VerifyOptions,
  warnings: string[],
): Failure {
  const { program, execution, foundAfterOperations, shrunkFrom, deterministic } = finding;
  const { rule, message } = execution.violation!;
  const { level, profile, traits } = lane.job;
  const property = lane.property.id;
  const failure = {
    property,
    target: traits.name,
    rule,
    message,
    foundAfterOperations,
    shrunkFrom,
    ...showRun(program, execution),
    deterministic,
  };
  if (known) return { ...failure, known };
  if (options.out === false) return failure;
  try {
    const example = { target: named, port: traits.name, property, rule, message, level, profile, program };
    const saved = saveFailure(options.out ?? 'bdio-failures', example, deterministic ? undefined : execution.history);
    return { ...failure, ...saved, replayCommand: replayCommand(saved.replayFile, named, options) };
  } catch (error) {
    // The finding itself must still reach the user.
    warnings.push(messageOf(error));
    return failure;
  }
}

function verdictOf(
  properties: readonly PropertyResult[],
  operations: number,
  options: VerifyOptions,
): Pick<Report, 'verdict' | 'reason'> {
  const first = (verdict: string) => properties.find((property) => property.verdict === verdict);
  const [skipped, inconclusive] = [first('skipped'), first('inconclusive')];
  if (first('fail')) return { verdict: 'fail' };
  if (options.signal?.aborted) return { verdict: 'inconclusive', reason: 'the run was interrupted' };
  if (skipped && options.strictSkips)
    return { verdict: 'fail', reason: `skips are strict, and ${skipped.id} was skipped: ${skipped.reason}` };
  if (inconclusive) return { verdict: 'inconclusive', reason: `${inconclusive.id}: ${inconclusive.reason}` };
  return operations > 0 && first('pass')
    ? { verdict: 'pass' }
    : { verdict: 'inconclusive', reason: 'nothing was checked' };
}

function untestedOf({ ports, untested }: OpenTarget): string[] {
  const missing = ports.flatMap(({ traits: { kind, name, methods } }) => {
    const absent = METHODS[kind].tried.filter((method) => !methods.includes(method));
    return absent.length === 0 ? [] : [`${name}: ${absent.join(', ')}`];
  });
  return [...missing, ...untested];
}

/**
 * Runs every property that applies to the target: by default, the reference engine. A violation is a result, in the
 * report. Wrong options, or a target that cannot be started, throw a `UsageError`.
 */
export async function verify(target: Target = { reference: true }, options: VerifyOptions = {}): Promise<Report> {
  const started = performance.now();
  checkVerifyOptions(options);
  const {
    timeout = DEFAULT_TIMEOUT_MS,
    runs,
    time,
    level,
    profile = 'linux',
    capacity,
    bail = false,
    signal,
    onProgress,
  } = options;
  // Shards split one run only if they agree on its seed.
  const seed = options.seed ?? (options.shard === undefined ? randomInt(1, 1_000_000) : 1);
  const selection = select(options.only ?? [], options.skip ?? []);
  const plan = {
    seed,
    runs,
    time,
    level,
    profile,
    timeout,
    capacity,
    bail,
    signal,
    onProgress,
    selection,
    without: resolveFeatures(options.without ?? []),
    shard: parseShard(options.shard ?? '1/1'),
  };
  const accepted = options.known === undefined ? new Set<string>() : readKnownFailures(options.known);
  const jobs = options.jobs ?? Math.min(availableParallelism(), MAX_DEFAULT_JOBS);

  return withTarget(target, { ...options, timeout, jobs }, async (opened) => {
    const { lanes, edges } = await runCampaign(
      await onRealLayouts(
        opened.ports.map(({ traits }) => traits),
        options.layouts,
      ),
      opened.executors,
      { ...plan, accepted, maxFileSize: options.maxFileSize },
    );
    const coverage = await opened.finish();
    const warnings = [...opened.warnings, ...opened.ports.flatMap((port) => port.warnings)];
    const properties = lanes.map((lane) => (lane instanceof Lane ? lane.result(({ key }) => accepted.has(key)) : lane));
    const failures = withoutEchoes(distinctFindings(lanes), accepted, warnings).map(({ lane, finding }) =>
      toFailure(lane, finding, accepted.has(finding.key), opened, options, warnings),
    );
    const operations = properties.reduce((sum, property) => sum + property.operations, 0);
    const seconds = Math.round(performance.now() - started) / 1000;
    const extras = { ...(signal?.aborted && { interrupted: true }), ...(coverage && { coverage }) };
    return {
      version: 1,
      ...verdictOf(properties, operations, options),
      seed,
      operations,
      seconds,
      properties,
      failures,
      edges,
      untested: untestedOf(opened),
      warnings,
      ...extras,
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
