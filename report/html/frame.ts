import type { Verdict } from '../../properties/results.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { sourceText } from '../rule-source.js';
import { counted } from '../text.js';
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
  /** What the verdict rests on. */
  readonly sections: readonly (() => Content)[];
}

export const badge = (verdict: Verdict | 'skipped'): Markup => markup`<span class="tag ${verdict}">${verdict}</span>`;

export function ruleBox(id: string): Content {
  const rule = findRule(id);
  return (
    rule &&
    markup`<p class="rule"><code>${id}</code> ${rule.sentence}<br><span class="note">${sourceText(rule.source)}</span></p>`
  );
}

export function commandBox(command: string | undefined): Content {
  return (
    command !== undefined &&
    markup`<h3>Run it again</h3><pre class="command" tabindex="0">${clipped(command, 10_000)}</pre>`
  );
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

function findingCards(findings: readonly Card[]): Content {
  const titleOf = (index: number) => clipped(findings[index]!.title, 200);
  const card = (finding: Card, index: number) => () =>
    markup`<section class="card" id="finding-${index + 1}"><h2>${titleOf(index)}</h2>\n${finding.body()}</section>`;
  const cards = fitting(findings.slice(0, MAX_FINDINGS).map(card), BUDGET_BYTES.findings);
  const links = cards.map((_, index) => markup`<li><a href="#finding-${index + 1}">${titleOf(index)}</a></li>`);
  return [cards.length > 1 && markup`<ol>${links}</ol>`, cards, leftOut(findings.length - cards.length, 'finding')];
}

/** One file that loads nothing and runs no script. */
export function reportPage(
  { command, verdict, subject, summary, findings, sections }: ReportPage,
  stylesheet: string,
): string {
  const name = clipped(subject, 200);
  const rest = fitting(sections, BUDGET_BYTES.sections);
  return htmlDocument(
    `${verdict.toUpperCase()}: ${name}`,
    markup`<meta http-equiv="Content-Security-Policy" content="${NOTHING_LOADS}">\n<style>${trusted(stylesheet)}</style>`,
    markup`<main class="report">
<header><p class="note">${command}</p><h1>${badge(verdict)} ${name}</h1><p>${clipped(summary, 2000)}</p></header>
${findingCards(findings)}${rest}${leftOut(sections.length - rest.length, 'section')}</main>`,
  );
}
