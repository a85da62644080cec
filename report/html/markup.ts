import { escapeMarkup } from '../text.js';

/** Markup that is safe as it stands. Only `markup` and `trusted` make it. */
class Markup {
  constructor(readonly source: string) {}
}

export type { Markup };
export type Content = Markup | string | number | false | undefined | readonly Content[];

function sourceOf(content: Content): string {
  if (content === false || content === undefined) return '';
  if (content instanceof Markup) return content.source;
  return typeof content === 'object' ? content.map(sourceOf).join('') : escapeMarkup(String(content));
}

/** A template in which every value is text, unless it is markup already. Attributes must be quoted. */
export function markup(parts: TemplateStringsArray, ...values: readonly Content[]): Markup {
  return new Markup(parts.reduce((source, part, index) => source + sourceOf(values[index - 1]) + part));
}

/** For this package's own stylesheet, never for a user's text. */
export const trusted = (source: string): Markup => new Markup(source);

export const clipped = (text: string, most: number): string => (text.length > most ? `${text.slice(0, most)}…` : text);

/** A wide thing scrolls by itself, by keyboard too, and never widens the page. */
export const scrolling = (label: string, content: Content): Markup =>
  markup`<div class="scroll" tabindex="0" role="group" aria-label="${label}">${content}</div>`;

/** An attribute for a cell. A phone shows it in place of the table's head. */
export const columnName = (name: string): Content => name !== '' && markup` data-column="${name}"`;

const MOST_NUMBERS_TO_REFLOW = 3;

export function table(
  label: string,
  head: readonly Content[],
  rows: readonly (readonly Content[])[],
  numbers: readonly number[] = [],
): Markup {
  const kind = (column: number) => numbers.includes(column) && markup` class="number"`;
  const headings = head.map((cell, column) => markup`<th scope="col"${kind(column)}>${cell}</th>`);
  // Figures are compared down their columns, so a table of them scrolls where one of words reflows.
  const reflows = head.length > 2 && numbers.length <= MOST_NUMBERS_TO_REFLOW;
  const names = head.map((name, column) => reflows && column > 0 && typeof name === 'string' && columnName(name));
  const body = rows.map(
    (row) => markup`<tr>${row.map((cell, column) => markup`<td${kind(column)}${names[column]}>${cell}</td>`)}</tr>\n`,
  );
  return scrolling(
    label,
    markup`<table${reflows && markup` class="reflows"`}><thead><tr>${headings}</tr></thead><tbody>\n${body}</tbody></table>`,
  );
}

export function htmlDocument(title: string, head: Content, body: Content): string {
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
${head}
</head>
<body>
${body}
</body>
</html>
`.source;
}
