import { readFileSync, writeFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { importModule } from '../../dist/api/targets/import-module.js';

/** Matches the text however the formatter has broken its lines. */
function loosely(text) {
  const words = text.trim().split(/\s+/);
  return new RegExp(
    words.map((word) => word.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replace(/\\\(/g, '\\(\\s*')).join('\\s+'),
    'g',
  );
}

/** Writes a specimen's source into a folder, and returns the target that verifies it. */
export async function hatch({ name, base, edits, blocksItsProcess }, folder) {
  let source = readFileSync(new URL(`../../${base}`, import.meta.url), 'utf8');
  for (const [text, replacement] of edits) {
    const matches = source.match(loosely(text))?.length ?? 0;
    if (matches !== 1) throw new Error(`${name}: ${base} has ${matches} places that read: ${text}`);
    source = source.replace(loosely(text), () => replacement);
  }
  const module = join(folder, name.replace(/\W+/g, '-') + extname(base));
  writeFileSync(module, source);
  return blocksItsProcess ? { module } : (await importModule(module)).default;
}
