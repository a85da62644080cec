import { existsSync } from 'node:fs';
import { basename, extname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import picomatch from 'picomatch';
import type { ExploreReport } from '../../properties/explore/results.js';
import { decodeScenario, SCENARIO_VERSION } from '../../properties/explore/scenario-file.js';
import { survey } from '../../properties/explore/survey.js';
import { renderExploreList } from '../../report/explore/terminal.js';
import { grouped, shellWord } from '../../report/text.js';
import { UsageError } from '../../spec/ports/errors.js';
import {
  ENGINE_CHOICES,
  type Ingredient,
  INGREDIENTS,
  type ProtocolName,
  PROTOCOLS,
  VARIATIONS,
} from '../../spec/protocol/ingredients.js';
import type { Scenario } from '../../spec/protocol/scenarios/scenario.js';
import { LARGE_SCENARIOS, SCENARIOS } from '../../spec/protocol/scenarios/scenarios.js';
import { readJsonFile } from '../io/input-file.js';

export { renderExploration } from '../../report/explore/terminal.js';

export interface ExploreOptions {
  /** Default `strict`. */
  readonly protocol?: ProtocolName | undefined;
  /** Ingredients to take out of the protocol. */
  readonly without?: readonly Ingredient[] | undefined;
  /** Ingredients to add to it. */
  readonly with?: readonly Ingredient[] | undefined;
  /** Ids of built-in scenarios or of races (with globs), paths of scenario files, or scenarios. Default: the usual set. */
  readonly scenarios?: readonly (string | Scenario)[] | undefined;
  /** Adds the large built-in scenarios. */
  readonly large?: boolean | undefined;
  /** For each scenario; past it the verdict is inconclusive. Default 50 million, which takes about 2 GiB. */
  readonly maxStates?: number | undefined;
  /** For the whole run, in milliseconds. Default: no limit. */
  readonly time?: number | undefined;
  /** Stops the search; the report says what was done. */
  readonly signal?: AbortSignal | undefined;
  readonly onProgress?: ((scenario: string, states: number) => void) | undefined;
}

const DEFAULT_MAX_STATES = 50_000_000;
/** The table of fingerprints is one typed array. */
const MOST_STATES = 400_000_000;

function resolveProtocol({ protocol = 'strict', without = [], with: added = [] }: ExploreOptions): Set<Ingredient> {
  if (!Object.hasOwn(PROTOCOLS, protocol)) {
    throw new UsageError(`${protocol} is no protocol. The protocols: ${Object.keys(PROTOCOLS).join(', ')}.`);
  }
  const own: readonly Ingredient[] = PROTOCOLS[protocol];
  const absent = without.find((name) => !own.includes(name));
  if (absent !== undefined) {
    throw new UsageError(
      `--without ${absent}: the protocol ${protocol} has no such ingredient. It has ${own.join(', ')}.`,
    );
  }
  const known = Object.keys({ ...INGREDIENTS, ...ENGINE_CHOICES, ...VARIATIONS });
  const unknown = added.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new UsageError(`--with ${unknown} is no ingredient. The ingredients: ${known.join(', ')}.`);
  const both = added.find((name) => without.includes(name));
  if (both !== undefined) throw new UsageError(`${both} is given to both --with and --without`);
  return new Set([...own.filter((name) => !without.includes(name)), ...added]);
}

function readScenarioFile(path: string): Scenario {
  const value = readJsonFile(path) as { version?: unknown } | null;
  if (value?.version === undefined) {
    throw new UsageError(`${path}: a scenario file is an object with "version": ${SCENARIO_VERSION}`);
  }
  return decodeScenario(value, basename(path, extname(path)), path);
}

/** Each scenario, with the word that names it on the command line if one does. */
function resolveScenarios({ scenarios = [], large = false }: ExploreOptions): Map<Scenario, string | undefined> {
  const builtIn = (list: readonly Scenario[]) => list.map((scenario) => [scenario, scenario.id] as const);
  const chosen = scenarios.flatMap((wanted, index): (readonly [Scenario, string | undefined])[] => {
    if (typeof wanted !== 'string')
      return [[decodeScenario(wanted, `scenario-${index + 1}`, `scenarios[${index}]`), undefined]];
    const matches = picomatch(wanted || ':', { nocase: true });
    const found = [...SCENARIOS, ...LARGE_SCENARIOS].filter(({ id, race }) => matches(id) || matches(race ?? id));
    if (found.length > 0) return builtIn(found);
    if (/[./\\]/.test(wanted) || existsSync(wanted)) return [[readScenarioFile(wanted), wanted]];
    throw new UsageError(`${wanted} is no scenario and no file. For the scenarios, see bdio explore --list.`);
  });
  const resolved = new Map([
    ...(chosen.length > 0 ? chosen : builtIn(SCENARIOS)),
    ...builtIn(large ? LARGE_SCENARIOS : []),
  ]);
  const ids = [...resolved.keys()].map(({ id }) => id);
  const repeated = ids.find((id, index) => ids.indexOf(id) !== index);
  if (repeated !== undefined) throw new UsageError(`two scenarios have the id ${repeated}`);
  return resolved;
}

/** Searches every interleaving of each scenario under one protocol, and tells the shortest that breaks a rule. */
export async function explore(options: ExploreOptions = {}): Promise<ExploreReport> {
  const {
    protocol = 'strict',
    without = [],
    with: added = [],
    maxStates = DEFAULT_MAX_STATES,
    time = Infinity,
  } = options;
  if (!(maxStates >= 1 && maxStates <= MOST_STATES)) {
    throw new UsageError(`--max-states must be from 1 to ${grouped(MOST_STATES)}`);
  }
  const ingredients = resolveProtocol(options);
  const chosen = resolveScenarios(options);
  const began = performance.now();
  const { scenarios, failures } = await survey([...chosen.keys()], ingredients, {
    maxStates,
    async checkpoint({ id }, states) {
      options.onProgress?.(id, states);
      await setImmediate();
      if (options.signal?.aborted) return 'interrupted';
      return performance.now() - began > time ? 'out of time' : undefined;
    },
  });
  const flags = [
    `--protocol ${protocol}`,
    ...without.map((name) => `--without ${name}`),
    ...added.map((name) => `--with ${name}`),
    ...(options.maxStates === undefined ? [] : [`--max-states ${options.maxStates}`]),
  ];
  const words = new Map([...chosen].map(([{ id }, word]) => [id, word]));
  const unfinished = scenarios.some(({ verdict }) => verdict === 'inconclusive');
  return {
    version: 1,
    verdict: failures.length > 0 ? 'fail' : unfinished ? 'inconclusive' : 'pass',
    protocol,
    without,
    with: added,
    ingredients: [...ingredients],
    states: scenarios.reduce((sum, { states }) => sum + states, 0),
    seconds: Math.round(performance.now() - began) / 1000,
    scenarios,
    failures: failures.map((finding) => {
      const word = words.get(finding.scenario);
      if (word === undefined) return finding;
      const replayCommand = `bdio explore ${flags.join(' ')} --scenario ${shellWord(word)}`;
      return { ...finding, replayCommand, ...(word !== finding.scenario && { replayFolder: process.cwd() }) };
    }),
  };
}

export const exploreList = (): string => renderExploreList(SCENARIOS, LARGE_SCENARIOS);
