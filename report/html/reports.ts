import type { ExploreReport, Finding } from '../../properties/explore/results.js';
import type { CheckReport } from '../../properties/history/result.js';
import type { Failure, FileCoverage, PropertyResult, Report } from '../../properties/results.js';
import { adviceOn, BOUNDS, capitalized, headingOf, LEGEND, protocolText } from '../explore/story.js';
import { exploreSummary } from '../explore/terminal.js';
import { messageWithStep, outlineText } from '../failure-text.js';
import { callCounts, coverageText, failureCounts, scopeOf, UNTESTED_TITLE, wasMetBy } from '../scope.js';
import { counted, grouped } from '../text.js';
import { badge, type Card, commandBox, findingLink, type ReportPage, ruleBox } from './frame.js';
import { lanes } from './lanes.js';
import { clipped, type Content, markup, table } from './markup.js';
import { ruler } from './ruler.js';
import { storyTable } from './story.js';

const MAX_ROWS = 200;
const short = (text: string) => clipped(text, 200);
const linkBelow = (index: number) => markup`<br>${findingLink(index, `finding\u00a0${index + 1}`)}`;

function list(items: readonly string[], most = 20): Content {
  const shown = items.slice(0, most).map((item) => markup`<li>${clipped(item, 2000)}</li>`);
  return (
    items.length > 0 &&
    markup`<ul>${shown}${items.length > most && markup`<li>and ${items.length - most} more</li>`}</ul>`
  );
}

function titled(title: string, content: Content): Content {
  return content && markup`<section><h2>${title}</h2>${content}</section>`;
}

function tableOf(
  label: string,
  head: readonly string[],
  rows: readonly (readonly Content[])[],
  numbers: readonly number[],
): Content {
  const omitted =
    rows.length > MAX_ROWS && markup`<p class="note">${counted(rows.length - MAX_ROWS, 'more row')} not shown.</p>`;
  return rows.length > 0 && titled(label, [table(label, head, rows.slice(0, MAX_ROWS), numbers), omitted]);
}

function historyNote({ historyFile, replayCommand }: Failure): Content {
  if (historyFile === undefined) return false;
  return replayCommand === undefined
    ? markup`<p class="note">The history came from standard input or a pipe. To check it again, save it to a file.</p>`
    : markup`<p class="note">The history: <code>${clipped(historyFile, 4096)}</code></p>`;
}

function relatedTable({ related = [] }: Failure): Content {
  const rows = related
    .slice(0, MAX_ROWS)
    .map((one) => [
      markup`<code>${short(one.rule)}</code>`,
      short(outlineText(one)),
      clipped(capitalized(messageWithStep(one)), 400),
      clipped(one.replayFile ?? '', 400),
    ]);
  const title = 'Also failed, most likely for the same cause';
  return (
    rows.length > 0 && markup`<h3>${title}</h3>${table(title, ['Rule', 'Steps', 'What broke', 'File to replay'], rows)}`
  );
}

function failureSection(failure: Failure): Content {
  const { rule, property, target, steps, shrunkFrom, bytes } = failure;
  const facts = [
    short(target),
    short(property),
    shrunkFrom > steps.length &&
      `cut from ${counted(shrunkFrom, steps[0]?.line === undefined ? 'step' : 'call')} to ${steps.length}`,
  ];
  return markup`<p class="note">${facts.filter(Boolean).join(' · ')}</p>
${failure.known && markup`<p>This failure is known: the <code>--known</code> file lists <code>${short(failure.signature ?? rule)}</code>, so it does not fail the run.</p>`}
<p class="message">${capitalized(clipped(messageWithStep(failure), 8000))}</p>
${ruleBox(rule)}
<h3>What happened</h3>${list(failure.setup)}${steps.length > 0 && lanes(failure)}
${bytes && markup`<h3>The bytes</h3>${ruler(bytes)}`}
${commandBox(failure)}
${relatedTable(failure)}
${!failure.deterministic && markup`<p class="note">It depends on real timing or on earlier runs, so it may not show every time.</p>`}
${historyNote(failure)}`;
}

function failureCard(failure: Failure): Card {
  const ops = [...new Set(failure.steps.map(({ op }) => op))].join(', ');
  const title = [failure.known && 'Known', failure.rule, ops].filter(Boolean).join(': ');
  return { title, body: () => failureSection(failure) };
}

function coverageSection(coverage: FileCoverage): Content {
  const title = coverageText({ ...coverage, file: short(coverage.file) });
  const rows = coverage.missed.map(({ line, text }) => [line, markup`<code>${short(text)}</code>`]);
  return rows.length === 0 ? markup`<h2>${title}</h2>` : tableOf(title, ['Line', 'Code'], rows, [0]);
}

function propertyRow(result: PropertyResult, shown: readonly Failure[]): Content[] {
  const links = shown.map((failure, index) => wasMetBy(result, failure) && linkBelow(index));
  return [
    [badge(result.verdict), links],
    markup`<code>${short(result.id)}</code>`,
    short(result.target),
    grouped(result.runs),
    grouped(result.abandoned ?? 0),
    grouped(result.operations),
    short(result.reason ?? ''),
  ];
}

export function verifyPage(report: Report, command: 'bdio verify' | 'bdio replay'): ReportPage {
  const { verdict, seed, operations, seconds, properties, failures } = report;
  const targets = [...new Set([...properties, ...failures].map(({ target }) => target))];
  const edges = Object.entries(report.edges).map(([edge, count]) => [short(edge), grouped(count)]);
  const totals = `${failureCounts(report).join(', ') || 'No failure'}; ${counted(operations, 'operation')} checked in ${seconds.toFixed(1)} s${command === 'bdio replay' ? '' : `; seed ${seed}`}.`;
  return {
    command,
    verdict,
    subject: targets.length > 3 ? counted(targets.length, 'port') : targets.join(', '),
    summary: [totals, report.interrupted && 'Interrupted.', report.reason && capitalized(report.reason)]
      .filter(Boolean)
      .join(' '),
    findings: failures.map(failureCard),
    sections: [
      () => titled('Warnings', list(report.warnings)),
      () => titled('Scope', list(scopeOf(report).map(({ title, items }) => `${title}: ${items.join('; ')}.`))),
      (shown) =>
        tableOf(
          'Properties',
          ['Verdict', 'Property', 'Port', 'Runs', 'Abandoned', 'Operations', 'Why'],
          properties.map((result) => propertyRow(result, failures.slice(0, shown))),
          [3, 4, 5],
        ),
      () => titled('Calls checked', list(callCounts(report), 50)),
      () => titled(UNTESTED_TITLE, list(report.untested)),
      () => tableOf('Edge cases reached', ['Case', 'Times'], edges, [1]),
      ...(report.coverage ?? []).map((file) => () => coverageSection(file)),
    ],
  };
}

export function checkPage({ verdict, file, level, operations, failures, reason }: CheckReport): ReportPage {
  return {
    command: 'bdio check',
    verdict,
    subject: file === '-' ? 'standard input' : file,
    summary: `${counted(operations, 'call')}, judged at level ${level}. ${capitalized(reason ?? '')}`,
    findings: failures.map(failureCard),
    sections: [],
  };
}

function findingSection(finding: Finding): Content {
  const { scenario, story, message, rule, alsoIn } = finding;
  return markup`<p class="note">${short(scenario)} · the shortest interleaving has ${counted(story.length, 'step')}</p>
<p class="message">${capitalized(message)}.</p>
${ruleBox(rule)}
${storyTable(finding, rule)}<p class="note">${LEGEND}</p>
${adviceOn(finding).map((sentence) => markup`<p>${sentence}</p>`)}
${alsoIn.length > 0 && markup`<p class="note">Also fails: ${clipped(alsoIn.join(', '), 2000)}.</p>`}
${commandBox(finding)}`;
}

export function explorePage(report: ExploreReport): ReportPage {
  const linksTo = (id: string, shown: number) =>
    report.failures
      .slice(0, shown)
      .map(({ scenario, alsoIn }, index) => [scenario, ...alsoIn].includes(id) && linkBelow(index));
  const rows = (shown: number) =>
    report.scenarios.map(({ verdict, id, title, states, depth, bounds, reason }) => [
      [badge(verdict), linksTo(id, shown)],
      markup`<code>${short(id)}</code><br>${short(title)}`,
      grouped(states),
      depth,
      markup`${bounds}${reason !== undefined && markup`<br><b>${reason}</b>`}`,
    ]);
  return {
    command: 'bdio explore',
    verdict: report.verdict,
    subject: `Protocol ${protocolText(report)}`,
    summary: `${exploreSummary(report)}. Ingredients: ${report.ingredients.join(', ')}. ${BOUNDS}`,
    findings: report.failures.map((finding) => ({ title: headingOf(finding), body: () => findingSection(finding) })),
    sections: [
      (shown) => tableOf('Scenarios', ['Verdict', 'Scenario', 'States', 'Depth', 'Bounds'], rows(shown), [2, 3]),
    ],
  };
}
