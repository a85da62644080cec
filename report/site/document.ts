import type { Markup } from '../html/markup.js';
import type { Excerpt } from './facts.js';

// A page is written once, as blocks, and rendered both as HTML and as Markdown.

export type Inline =
  | string
  | { readonly kind: 'code' | 'strong'; readonly text: string }
  /** Code that a link can land on, as on a heading. */
  | { readonly kind: 'target'; readonly text: string }
  | { readonly kind: 'verdict'; readonly text: string }
  | { readonly kind: 'link'; readonly text: Inline; readonly page: string; readonly heading?: string | undefined }
  | readonly Inline[];

export type Block =
  | { readonly kind: 'heading'; readonly level: 2 | 3; readonly text: string }
  | { readonly kind: 'paragraph' | 'quote' | 'note'; readonly text: Inline }
  | { readonly kind: 'list'; readonly items: readonly Inline[] }
  | {
      readonly kind: 'table';
      readonly label: string;
      readonly head: readonly string[];
      readonly rows: readonly (readonly Inline[])[];
    }
  | { readonly kind: 'listing'; readonly language: string; readonly text: string }
  /** Folded away on the site unless it is `open`. Markdown links to a folded one, so that it seldom goes stale. */
  | { readonly kind: 'excerpt'; readonly excerpt: Excerpt; readonly open: boolean }
  | { readonly kind: 'figure'; readonly html: Markup; readonly markdown: readonly Block[] };

export interface Page {
  readonly id: string;
  readonly title: string;
  /** Its part of the navigation. */
  readonly section: string;
  readonly blocks: readonly Block[];
}

export const code = (text: string): Inline => ({ kind: 'code', text });
export const target = (text: string): Inline => ({ kind: 'target', text });
export const strong = (text: string): Inline => ({ kind: 'strong', text });
export const link = (text: Inline, page: string, heading?: string): Inline => ({ kind: 'link', text, page, heading });
export const separated = (items: readonly Inline[], separator = ', '): Inline =>
  items.flatMap((item, index) => (index === 0 ? [item] : [separator, item]));

export const heading = (text: string, level: 2 | 3 = 2): Block => ({ kind: 'heading', level, text });
export const paragraph = (...text: Inline[]): Block => ({ kind: 'paragraph', text });
export const quote = (...text: Inline[]): Block => ({ kind: 'quote', text });
export const note = (...text: Inline[]): Block => ({ kind: 'note', text });
export const list = (items: readonly Inline[]): Block => ({ kind: 'list', items });
export const listing = (language: string, text: string): Block => ({ kind: 'listing', language, text });
export const grid = (label: string, head: readonly string[], rows: readonly (readonly Inline[])[]): Block => ({
  kind: 'table',
  label,
  head,
  rows,
});

/** The anchor that GitHub gives a heading. The site uses the same. */
export const anchorOf = (text: string): string =>
  text
    .toLowerCase()
    .replace(/[^\w\- ]/g, '')
    .replaceAll(' ', '-');

export const isSequence = (inline: Inline): inline is readonly Inline[] => Array.isArray(inline);
