import { anchorOf, type Block, type Inline, isSequence, type Page } from './document.js';

const GENERATED = '<!-- Generated from the definitions by `npm run docs`. Do not edit. -->';
/** From docs/spec/, where these files are kept. */
const PACKAGE_ROOT = '../../';

const fileOf = (page: string) => (page === 'index' ? 'README.md' : `${page}.md`);
const escaped = (text: string) => text.replace(/[\\`*<[\]$]|\b_|_\b/g, '\\$&').replaceAll('\n', ' ');

function inline(part: Inline): string {
  if (typeof part === 'string') return escaped(part);
  if (isSequence(part)) return part.map(inline).join('');
  switch (part.kind) {
    case 'code':
      return `\`${part.text}\``;
    case 'target':
      return `<a id="${anchorOf(part.text)}"></a>\`${part.text}\``;
    case 'strong':
      return `**${escaped(part.text)}**`;
    case 'verdict':
      return part.text === 'fail' ? '**fail**' : part.text;
    case 'link':
      return `[${inline(part.text)}](${fileOf(part.page)}${part.heading ? `#${anchorOf(part.heading)}` : ''})`;
  }
}

const row = (cells: readonly Inline[]) => `| ${cells.map((cell) => inline(cell).replaceAll('|', '\\|')).join(' | ')} |`;
const fenced = (language: string, text: string) => `\`\`\`${language}\n${text}\n\`\`\``;

function block(part: Block): string {
  switch (part.kind) {
    case 'heading':
      return `${'#'.repeat(part.level)} ${escaped(part.text)}`;
    case 'paragraph':
    case 'note':
      return inline(part.text);
    case 'quote':
      return `> ${inline(part.text)}`;
    case 'list':
      return part.items.map((item) => `- ${inline(item)}`).join('\n');
    case 'table':
      return [row(part.head), `|${'---|'.repeat(part.head.length)}`, ...part.rows.map(row)].join('\n');
    case 'listing':
      return fenced(part.language, part.text);
    case 'excerpt': {
      const { file, name, text } = part.excerpt;
      return part.open ? fenced('ts', text) : `Code: \`${name}\` in [${file}](${PACKAGE_ROOT}${file}).`;
    }
    case 'figure':
      return part.markdown.map(block).join('\n\n');
  }
}

export function markdownFiles(pages: readonly Page[]): Map<string, string> {
  const text = ({ title, blocks }: Page) =>
    `${[GENERATED, `# ${escaped(title)}`, ...blocks.map(block).filter(Boolean)].join('\n\n')}\n`;
  return new Map(pages.map((page) => [fileOf(page.id), text(page)]));
}
