import { type Content, htmlDocument, markup, table } from '../html/markup.js';
import { anchorOf, type Block, type Inline, isSequence, type Page } from './document.js';
import type { Excerpt } from './facts.js';
import { searchIndex } from './search-index.js';

export const STYLESHEET = 'style.css';
export const PLAYGROUND_SCRIPT = 'playground.js';
const SITE_NAME = 'BDIO specification';

function inline(part: Inline): Content {
  if (typeof part === 'string') return part;
  if (isSequence(part)) return part.map(inline);
  switch (part.kind) {
    case 'code':
      return markup`<code>${part.text}</code>`;
    case 'target':
      return markup`<code id="${anchorOf(part.text)}">${part.text}</code>`;
    case 'strong':
      return markup`<strong>${part.text}</strong>`;
    case 'verdict':
      return markup`<span class="tag ${part.text}">${part.text}</span>`;
    case 'link':
      return markup`<a href="${part.page}.html${part.heading && `#${anchorOf(part.heading)}`}">${inline(part.text)}</a>`;
  }
}

/** Comments, then strings. What lies between them is left plain. */
const TOKENS = /(\/\*[\s\S]*?\*\/|\/\/.*)|('(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`[^`]*`)/;

function highlighted(text: string): Content {
  const kinds = [undefined, 'comment', 'string'];
  return text
    .split(TOKENS)
    .map((part, index) => (part && kinds[index % 3] ? markup`<span class="${kinds[index % 3]}">${part}</span>` : part));
}

function excerptBox({ file, name, line, text }: Excerpt, open: boolean): Content {
  const summary = markup`<summary>Code: <code>${name}</code> <span class="note">in ${file}:${line}</span></summary>`;
  return markup`<details${open && ' open'}>${summary}<pre>${highlighted(text)}</pre></details>`;
}

function block(part: Block): Content {
  switch (part.kind) {
    case 'heading':
      return markup`<h${part.level} id="${anchorOf(part.text)}"><a href="#${anchorOf(part.text)}">${part.text}</a></h${part.level}>`;
    case 'paragraph':
      return markup`<p>${inline(part.text)}</p>`;
    case 'note':
      return markup`<p class="note">${inline(part.text)}</p>`;
    case 'quote':
      return markup`<blockquote>${inline(part.text)}</blockquote>`;
    case 'list':
      return markup`<ul>${part.items.map((item) => markup`<li>${inline(item)}</li>`)}</ul>`;
    case 'table':
      return table(
        part.label,
        part.head,
        part.rows.map((cells) => cells.map(inline)),
      );
    case 'listing':
      return markup`<pre>${part.text}</pre>`;
    case 'excerpt':
      return excerptBox(part.excerpt, part.open);
    case 'figure':
      return part.html;
  }
}

function navigation(pages: readonly Page[], current: Page): Content {
  const item = (page: Page) =>
    markup`<li><a href="${page.id}.html"${page === current && markup` aria-current="page"`}>${page.id === 'index' ? 'Overview' : page.title}</a></li>`;
  const sections = [...new Set(pages.map(({ section }) => section))];
  const lists = sections.map(
    (name) => markup`<h2>${name}</h2><ul>${pages.filter(({ section }) => section === name).map(item)}</ul>\n`,
  );
  return markup`<nav id="contents" aria-label="Contents">${lists}</nav>`;
}

function pageSource(page: Page, pages: readonly Page[], next?: Page): string {
  return htmlDocument(
    page.id === 'index' ? SITE_NAME : `${page.title} · ${SITE_NAME}`,
    markup`<link rel="stylesheet" href="${STYLESHEET}">`,
    markup`<a class="skip" href="#main">Skip to the text</a>
<div class="site">
<header><a href="index.html">${SITE_NAME}</a> <a class="to-contents" href="#contents">Contents</a>
<form role="search" action="search.html"><input name="q" type="search" placeholder="Search" aria-label="Search"></form></header>
${navigation(pages, page)}
<main id="main" tabindex="-1"><h1>${page.title}</h1>
${page.blocks.map((part) => [block(part), '\n'])}${next && markup`<p class="next">Next: <a href="${next.id}.html">${next.title}</a></p>`}
</main></div>`,
  );
}

export function siteFiles(pages: readonly Page[]): Map<string, string> {
  const index: Block = { kind: 'figure', html: searchIndex(pages, PLAYGROUND_SCRIPT), markdown: [] };
  const search: Page = { id: 'search', title: 'Search', section: '', blocks: [index] };
  return new Map(
    [...pages, search].map((page, place) => [`${page.id}.html`, pageSource(page, pages, pages[place + 1])]),
  );
}
