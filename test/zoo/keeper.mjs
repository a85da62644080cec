import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { verify } from '../../dist/api/commands/verify.js';
import { importModule } from '../../dist/api/targets/import-module.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Matches the text however the formatter has broken its lines. */
function loosely(text) {
  const words = text.trim().split(/\s+/);
  return new RegExp(
    words.map((word) => word.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replace(/\\\(/g, '\\(\\s*')).join('\\s+'),
    'g',
  );
}

function edited(path, { name, base, edits }) {
  let source = readFileSync(path, 'utf8');
  for (const [text, replacement] of edits) {
    const matches = source.match(loosely(text))?.length ?? 0;
    if (matches !== 1) throw new Error(`${name}: ${base} has ${matches} places that read: ${text}`);
    source = source.replace(loosely(text), () => replacement);
  }
  return source;
}

/** A change to the engine gets a copy of the whole build, which then verifies itself. */
async function hatchEngine(specimen, home) {
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(home, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'));
  const path = join(home, 'dist', specimen.base.replace(/\.ts$/, '.js'));
  writeFileSync(path, edited(path, specimen));
  const copy = await import(pathToFileURL(join(home, 'dist/api/commands/verify.js')).href);
  return (options) => copy.verify({ reference: true }, options);
}

/** Writes a specimen's source into a folder, and returns the function that verifies it. */
export async function hatch(specimen, folder) {
  const home = join(folder, specimen.name.replace(/\W+/g, '-'));
  if (specimen.base.startsWith('reference/')) return hatchEngine(specimen, home);
  const module = home + extname(specimen.base);
  writeFileSync(module, edited(join(ROOT, specimen.base), specimen));
  const target = specimen.blocksItsProcess ? { module } : (await importModule(module)).default;
  return (options) => verify(target, options);
}
