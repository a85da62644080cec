import * as t from 'io-ts';
import { racesForReal, reproduce } from '../../properties/campaign/investigate.js';
import { unseenRaces } from '../../properties/campaign/scope.js';
import { decodeCounterexample } from '../../properties/counterexample.js';
import { decode, record } from '../../properties/decode.js';
import { overlaps } from '../../properties/program.js';
import type { Report } from '../../properties/results.js';
import { failureOf } from '../../properties/show.js';
import type { Traits } from '../../properties/subject.js';
import { objection } from '../../properties/validity.js';
import { UsageError } from '../../spec/ports/errors.js';
import { readJsonFile } from '../io/input-file.js';
import { withTarget } from '../targets/open.js';
import { howToReplay } from '../io/save-failure.js';
import { decodeNamedTarget, type NamedTarget, type Target } from '../targets/source.js';
import { DEFAULT_TIMEOUT_MS, TARGET_SETTINGS, type TargetSettings } from './verify-options.js';

export interface ReplayOptions extends TargetSettings {
  /** Loads the port in this process, where a debugger can reach it. There is then no time limit by default. */
  readonly inProcess?: boolean | undefined;
}

const Options = record({}, { ...TARGET_SETTINGS, inProcess: t.boolean });
const RACE_RETRIES = 500;
const A_DAY_MS = 86_400_000;

/** A guest with no driver and no file system of its own takes those that the counterexample names. */
function chooseTarget(given: Target | undefined, saved: () => NamedTarget | undefined): Target | undefined {
  if (given === undefined) return saved();
  if (!('vm' in given) || (given.vm.c ?? given.vm.module ?? given.vm.mkfs) !== undefined) return given;
  const named = saved() ?? given;
  return { vm: { ...('vm' in named ? named.vm : 'c' in named ? named : {}), ...given.vm } };
}

/** Runs a saved counterexample again: by default, on the target that it names. */
export async function replay(file: string, target?: Target, options: ReplayOptions = {}): Promise<Report> {
  const started = performance.now();
  decode(Options, options, 'wrong options');
  const example = decodeCounterexample(readJsonFile(file), file);
  const { program, property } = example;
  const chosen = chooseTarget(
    target,
    () => example.target && decodeNamedTarget(example.target, `the target in ${file}`),
  );
  if (chosen === undefined) throw new UsageError(`${file} names no target: give one`);
  const timeout = options.timeout ?? (options.inProcess ? A_DAY_MS : DEFAULT_TIMEOUT_MS);

  return withTarget(chosen, { ...options, timeout, jobs: 1 }, async ({ ports, executors, named, warnings }) => {
    const likeness = ({ name, concurrency }: Traits) =>
      name === example.port ? 2 : Number(concurrency === (example.concurrency ?? concurrency));
    const candidates = ports
      .map(({ traits }, subject) => ({ traits, subject, problem: objection(program, traits) }))
      .sort(
        (a, b) =>
          Number(b.traits.kind === program.kind) - Number(a.traits.kind === program.kind) ||
          likeness(b.traits) - likeness(a.traits),
      );
    const match = candidates.find(({ problem }) => problem === undefined);
    if (match === undefined) throw new UsageError(`${file} cannot run on this target: ${candidates[0]!.problem}`);
    const { traits, subject } = match;
    const job = {
      traits,
      subject,
      timeout,
      level: options.level ?? example.level,
      profile: options.profile ?? example.profile,
    };
    const execution = await reproduce(executors[0]!, job, program, RACE_RETRIES);
    const { violation, operations } = execution;
    const races = racesForReal(program, job);
    const again = { deterministic: !races, replayFile: file, ...howToReplay(file, named, options) };
    const failures = violation
      ? [{ ...failureOf(program, execution, { property, target: traits.name }), ...again }]
      : [];
    const reason = violation
      ? undefined
      : (execution.abandoned ??
        (operations === 0 && program.steps.length + Number(example.rule === '') > 0
          ? 'nothing was checked'
          : undefined));
    const verdict = violation ? 'fail' : reason === undefined ? 'pass' : 'inconclusive';
    const caveat =
      races && !violation
        ? [`this is a race between real threads: ${RACE_RETRIES} passes do not show that it is gone`]
        : [];
    const seconds = Math.round(performance.now() - started) / 1000;
    return {
      version: 1,
      verdict,
      ...(reason && { reason }),
      seed: 0,
      operations,
      seconds,
      properties: [
        {
          id: property,
          target: traits.name,
          verdict,
          level: job.level,
          runs: 1,
          abandoned: Number(execution.abandoned !== undefined),
          operations,
          seconds,
          ...(reason && { reason }),
          ...(violation && { signatures: [failures[0]!.signature!] }),
        },
      ],
      failures,
      edges: {},
      calls: execution.calls ?? {},
      level: job.level,
      leftOut: [],
      unseenRaces: unseenRaces([traits], overlaps(program)),
      cutShort: [],
      untested: [],
      warnings: [...warnings, ...caveat],
    };
  });
}
