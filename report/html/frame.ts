import type { Verdict } from '../../properties/results.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { sourceText } from '../rule-source.js';
import { counted } from '../text.js';
import { clipped, type Content, htmlDocument, type Markup, markup, trusted } from './markup.js';

// What the reports of verify, replay, check and explore share.

/** With the stylesheet and the header, a report stays under 2 MB. */
const BUDGET_BYTES = 1_800_000;
const NOTHING_LOADS = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

export interface ReportPage {
  readonly command: string;
  readonly verdict: Verdict;
  /** What was checked. */
  readonly subject: string;
  readonly summary: string;
  /** Made one by one, the most important first, until the page is full. */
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

function withinBudget(sections: ReportPage['sections']): Content {
  const encoder = new TextEncoder();
  const kept: Markup[] = [];
  let usedBytes = 0;
  for (const make of sections) {
    const section = markup`${make()}\n`;
    usedBytes += encoder.encode(section.source).length;
    if (usedBytes > BUDGET_BYTES) break;
    kept.push(section);
  }
  const omitted = sections.length - kept.length;
  return [
    kept,
    omitted > 0 &&
      markup`<p class="note">${counted(omitted, 'more section')} did not fit. The JSON report has everything.</p>`,
  ];
}

/** One file that loads nothing and runs no script. */
export function reportPage({ command, verdict, subject, summary, sections }: ReportPage, stylesheet: string): string {
  const name = clipped(subject, 200);
  return htmlDocument(
    `${verdict.toUpperCase()}: ${name}`,
    markup`<meta http-equiv="Content-Security-Policy" content="${NOTHING_LOADS}">\n<style>${trusted(stylesheet)}</style>`,
    markup`<main class="report">
<header><p class="note">${command}</p><h1>${badge(verdict)} ${name}</h1><p>${clipped(summary, 2000)}</p></header>
${withinBudget(sections)}</main>`,
  );
}
