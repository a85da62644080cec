import type { Verdict } from '../../properties/results.js';
import { findRule } from '../../spec/rules/catalogue.js';
import type { Again } from '../failure-text.js';
import { sourceText } from '../rule-source.js';
import { counted, shellWord } from '../text.js';
import { clipped, type Content, htmlDocument, type Markup, markup, trusted } from './markup.js';

// What the reports of verify, replay, check and explore share.

/** Together, and with the stylesheet and the list of findings, these keep a report under 2 MB. */
const BUDGET_BYTES = { findings: 1_200_000, sections: 500_000 };
const MAX_FINDINGS = 100;
const NOTHING_LOADS = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

/** One finding. Its body is made only if there is room for it. */
export interface Card {
  readonly title: string;
  body(): Content;
}

export interface ReportPage {
  readonly command: string;
  readonly verdict: Verdict;
  /** What was checked. */
  readonly subject: string;
  readonly summary: string;
  readonly findings: readonly Card[];
  /** What the verdict rests on. Only the findings that are shown can be linked to. */
  readonly sections: readonly ((shownFindings: number) => Content)[];
}

export const badge = (verdict: Verdict | 'skipped'): Markup => markup`<span class="tag ${verdict}">${verdict}</span>`;

export function ruleBox(id: string): Content {
  const rule = findRule(id);
  return (
    rule &&
    markup`<p class="rule"><code>${id}</code> ${rule.sentence}<br><span class="note">${sourceText(rule.source)}</span></p>`
  );
}

/** A text field, since without a script nothing else can be selected and copied by keyboard. */
export function commandBox({ replayCommand, replayFolder }: Again): Content {
  if (replayCommand === undefined) return false;
  const move = replayFolder === undefined ? '' : `cd ${shellWord(replayFolder)} &&\n`;
  const text = clipped(move + replayCommand, 10_000);
  const rows = Math.min(12, 1 + Math.ceil(text.length / 80));
  return markup`<h3>Run it again</h3><textarea class="command" readonly rows="${rows}" aria-label="The command">${text}</textarea>`;
}

/** As many of the parts as fit, in order. */
function fitting(parts: readonly (() => Content)[], budgetBytes: number): Markup[] {
  const encoder = new TextEncoder();
  const kept: Markup[] = [];
  for (const make of parts) {
    const part = markup`${make()}\n`;
    budgetBytes -= encoder.encode(part.source).length;
    if (budgetBytes < 0) break;
    kept.push(part);
  }
  return kept;
}

const leftOut = (count: number, noun: string): Content =>
  count > 0 &&
  markup`<p class="note">${counted(count, `more ${noun}`)} did not fit. The JSON report has everything.</p>`;

export const findingLink = (index: number, text: string): Markup => markup`<a href="#finding-${index + 1}">${text}</a>`;

function findingCards(findings: readonly Card[]): { content: Content; shown: number } {
  const titleOf = (index: number) => clipped(findings[index]!.title, 200);
  const card = (finding: Card, index: number) => () =>
    markup`<section class="card" id="finding-${index + 1}"><h2>${titleOf(index)}</h2>\n${finding.body()}</section>`;
  const cards = fitting(findings.slice(0, MAX_FINDINGS).map(card), BUDGET_BYTES.findings);
  const links = cards.map((_, index) => markup`<li>${findingLink(index, titleOf(index))}</li>`);
  const content = [
    cards.length > 1 && markup`<ol>${links}</ol>`,
    cards,
    leftOut(findings.length - cards.length, 'finding'),
  ];
  return { content, shown: cards.length };
}

/** One file that loads nothing and runs no script. */
export function reportPage(
  { command, verdict, subject, summary, findings, sections }: ReportPage,
  stylesheet: string,
): string {
  const name = clipped(subject, 200);
  const cards = findingCards(findings);
  const rest = fitting(
    sections.map((section) => () => section(cards.shown)),
    BUDGET_BYTES.sections,
  );
  return htmlDocument(
    `${verdict.toUpperCase()}: ${name}`,
    markup`<meta http-equiv="Content-Security-Policy" content="${NOTHING_LOADS}">\n<style>${trusted(stylesheet)}</style>`,
    markup`<main class="report">
<header><p class="note">${command}</p><h1>${badge(verdict)} ${name}</h1><p>${clipped(summary, 2000)}</p></header>
${cards.content}${rest}${leftOut(sections.length - rest.length, 'section')}</main>`,
  );
}
