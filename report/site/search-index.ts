import { type Markup, markup } from '../html/markup.js';
import { anchorOf, type Block, type Inline, isSequence, type Page } from './document.js';

/** A place that a link can land on, and the words that stand there. */
interface Entry {
  readonly title: string;
  readonly anchor: string;
  readonly words: string[];
}

function textOf(part: Inline): string {
  if (typeof part === 'string') return part;
  return isSequence(part) ? part.map(textOf).join('') : textOf(part.text);
}

function wordsOf(part: Block): string[] {
  switch (part.kind) {
    case 'heading':
    case 'paragraph':
    case 'note':
    case 'quote':
    case 'listing':
      return [textOf(part.text)];
    case 'list':
      return part.items.map(textOf);
    case 'table':
      return part.rows.filter((row) => targetOf(row) === undefined).flatMap((row) => row.map(textOf));
    case 'excerpt':
      return [part.excerpt.name];
    case 'figure':
      return [];
  }
}

function targetOf([first = '']: readonly Inline[]): string | undefined {
  return typeof first === 'object' && !isSequence(first) && first.kind === 'target' ? first.text : undefined;
}

function entriesOf({ title, blocks }: Page): Entry[] {
  const sections: Entry[] = [{ title, anchor: '', words: [] }];
  for (const part of blocks) {
    if (part.kind === 'heading') sections.push({ title: part.text, anchor: `#${anchorOf(part.text)}`, words: [] });
    else sections.at(-1)!.words.push(...wordsOf(part));
  }
  const rows = blocks.flatMap((part) => (part.kind === 'table' ? part.rows : []));
  const targets = rows.flatMap((row) => {
    const name = targetOf(row);
    return name === undefined ? [] : { title: name, anchor: `#${anchorOf(name)}`, words: row.slice(1).map(textOf) };
  });
  return [...sections, ...targets];
}

/** Every entry is in the page, so that without the script it is an index. */
export function searchIndex(pages: readonly Page[], script: string): Markup {
  const items = pages.map((page) =>
    entriesOf(page).map(
      ({ title, anchor, words }) =>
        markup`<li data-words="${words.join(' ')}"><a href="${page.id}.html${anchor}">${title}</a> <span class="note">${anchor && page.title}</span><p class="note"></p></li>\n`,
    ),
  );
  return markup`<p id="search-status" role="status">Every page, heading and property is listed here. Searching them needs JavaScript.</p>
<ul id="search-results">${items}</ul>
<script src="${script}"></script>`;
}
