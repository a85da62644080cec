import type { ExploreReport, Finding, ScenarioResult } from '../../properties/explore/results.js';
import { ENGINE_CHOICES, INGREDIENTS, PROTOCOLS, VARIATIONS } from '../../spec/protocol/ingredients.js';
import type { Scenario } from '../../spec/protocol/scenarios/scenario.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { againLines } from '../failure-text.js';
import { columns, indented, wrapped } from '../table.js';
import { counted, grouped, plain } from '../text.js';
import {
  adviceOn,
  BOUNDS,
  capitalized,
  changesOf,
  headingOf,
  LEGEND,
  protocolText,
  sentenceOf,
  stateText,
} from './story.js';

const WIDTH = 116;
const STEP_WIDTH = 68;

const joinLines = (lines: readonly string[]) => `${lines.map(plain).join('\n')}\n`;

/** The interleaving, a step a line, with what each step changed. */
export function storyLines(finding: Finding): string[] {
  const changes = changesOf(finding);
  const rows = finding.story.flatMap((line, index) => {
    const [first = '', ...rest] = wrapped(sentenceOf(line), STEP_WIDTH);
    const actor = line.actor === finding.story[index - 1]?.actor && line.begins === undefined ? '' : line.actor;
    return [
      [String(index + 1), actor, first, stateText(changes[index]!)],
      ...rest.map((more) => ['', '', `  ${more}`]),
    ];
  });
  return [`At first  ${stateText(finding.start)}`, '', ...columns(rows, [0]), '', `${capitalized(finding.message)}.`];
}

function findingLines(finding: Finding): string[] {
  const { rule, alsoIn } = finding;
  return [
    `FAIL  ${headingOf(finding)}   (${finding.scenario}, shortest: ${counted(finding.story.length, 'step')})`,
    '',
    ...indented([
      ...storyLines(finding),
      ...wrapped(`Rule ${rule}: ${findRule(rule)!.sentence}`, WIDTH),
      ...adviceOn(finding).flatMap((sentence) => wrapped(sentence, WIDTH)),
      ...(alsoIn.length > 0 ? wrapped(`Also fails: ${alsoIn.join(', ')}.`, WIDTH) : []),
      ...againLines(finding),
    ]),
    '',
  ];
}

const MARKS = { pass: 'ok', fail: 'FAIL', inconclusive: 'CUT' } as const;

function scenarioLines(scenarios: readonly ScenarioResult[]): string[] {
  const rows = scenarios.map(({ verdict, id, states, depth, bounds }) => [
    MARKS[verdict],
    plain(id),
    grouped(states),
    String(depth),
    bounds,
  ]);
  return columns([['', 'scenario', 'states', 'depth', 'bounds'], ...rows], [2, 3]);
}

export function exploreSummary({ verdict, scenarios, failures, states, seconds }: ExploreReport): string {
  const count = (wanted: string) => scenarios.filter((scenario) => scenario.verdict === wanted).length;
  const parts = [
    verdict === 'fail' && `${counted(failures.length, 'finding')} in ${counted(count('fail'), 'scenario')}`,
    `${count('pass')} of ${counted(scenarios.length, 'scenario')} searched to the end with no violation`,
    `${counted(states, 'state')} in ${seconds.toFixed(1)} s`,
  ];
  return parts.filter(Boolean).join('; ');
}

export function renderExploration(report: ExploreReport): string {
  const cut = report.scenarios.filter(({ verdict }) => verdict === 'inconclusive');
  return joinLines([
    ...wrapped(`Protocol ${protocolText(report)}: ${report.ingredients.join(', ')}`, WIDTH),
    '',
    ...(report.failures.length > 0 ? [LEGEND, ''] : []),
    ...report.failures.flatMap(findingLines),
    ...scenarioLines(report.scenarios),
    '',
    ...cut.map(({ id, reason }) => `Not searched to the end: ${id} (${reason}).`),
    BOUNDS,
    `${report.verdict.toUpperCase()}  ${exploreSummary(report)}`,
  ]);
}

export function renderExploreList(usual: readonly Scenario[], large: readonly Scenario[]): string {
  const protocols = Object.entries<readonly string[]>(PROTOCOLS);
  const scenarioRows = (scenarios: readonly Scenario[]) =>
    indented(columns(scenarios.map(({ id, race = '', title = '' }) => [id, race, title])));
  const ingredientRows = Object.entries(INGREDIENTS).map(([name, sentence]) => [
    name,
    ...protocols.map(([, ingredients]) => (ingredients.includes(name) ? 'x' : '.')),
    sentence,
  ]);
  return joinLines([
    'Ingredients, for --without and --with',
    ...indented(columns([['', ...protocols.map(([name]) => name)], ...ingredientRows])),
    '',
    'Ways in which the protocol engine differs from strict, also for --without and --with',
    ...indented(columns(Object.entries(ENGINE_CHOICES))),
    '',
    'Variations that no protocol has, for --with',
    ...indented(columns(Object.entries(VARIATIONS))),
    '',
    'Scenarios',
    ...scenarioRows(usual),
    '',
    'Large scenarios, searched by name or with --large',
    ...scenarioRows(large),
  ]);
}
