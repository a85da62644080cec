import type { Excerpt } from '../facts.js';
import type { Rule } from '../../../spec/rules/catalogue.js';
import type { Workbench } from '../workbench.js';

// The sources are formatted, so a declaration ends where its indentation does.

const TOP_LEVEL = /^(?:export )?(?:abstract |async )?(?:function\*?|class|interface|type|const) (\w+)/;
const METHOD = /^ {2}(?:(?:private|protected|override|async|static) )*\*?(\w+)(?:<.*>)?\((?:.*\{)?$/;
const NO_METHOD = ['if', 'for', 'while', 'switch'];
const MAX_EXCERPTS = 2;
const MAX_LINES = 45;

function excerptAt(file: string, lines: readonly string[], start: number, name: string): Excerpt {
  const indent = lines[start]!.search(/\S/);
  const continues = (line: string) =>
    line === '' ||
    line.search(/\S/) > indent ||
    (/^\s*[)}\]>]/.test(line.slice(indent)) && line.search(/\S/) === indent);
  let [first, end] = [start, start + 1];
  while (end < lines.length && continues(lines[end]!)) end++;
  while (/^\s*(\/\*\*|\*)/.test(lines[first - 1] ?? '')) first--;
  const text = lines
    .slice(first, end)
    .map((line) => line.slice(indent))
    .join('\n')
    .trimEnd();
  return { file, name, line: first + 1, text };
}

/** Each top-level declaration of a file, and each method of its classes. */
function declarationsOf(file: string, bench: Workbench): Excerpt[] {
  const lines = bench.readFile(file).split(/\r?\n/);
  let inClass = false;
  return lines.flatMap((line, index) => {
    const topLevel = TOP_LEVEL.exec(line)?.[1];
    if (topLevel !== undefined) inClass = line.includes('class ');
    const name = topLevel ?? (inClass ? METHOD.exec(line)?.[1] : undefined);
    return name === undefined || NO_METHOD.includes(name) ? [] : [excerptAt(file, lines, index, name)];
  });
}

/** `place` is `path/from/root.ts#name`. */
export function excerptOf(place: string, bench: Workbench): Excerpt {
  const [file = '', name] = place.split('#');
  const found = declarationsOf(file, bench).find((declaration) => declaration.name === name);
  if (found === undefined) throw new Error(`${file} declares no ${name}`);
  return found;
}

/** Declarations of one file under spec/, named without its ending. */
export const excerpts = (bench: Workbench, file: string, ...names: string[]): Excerpt[] =>
  names.map((name) => excerptOf(`spec/${file}.ts#${name}`, bench));

/** At most `MAX_LINES`, around the first line that holds `wanted`. */
function trimmed(excerpt: Excerpt, wanted: string): Excerpt {
  const lines = excerpt.text.split('\n');
  if (lines.length <= MAX_LINES) return excerpt;
  const first = Math.max(0, lines.findIndex((line) => line.includes(wanted)) - MAX_LINES + 10);
  const kept = [...(first > 0 ? ['// …'] : []), ...lines.slice(first, first + MAX_LINES), '// …'];
  return { ...excerpt, line: excerpt.line + first, text: kept.join('\n') };
}

/** The functions that name the rule, in the file that enforces it. If none does, the one that the rule names. */
export function enforcingCode({ id, enforcedIn }: Rule, bench: Workbench): Excerpt[] {
  const named = excerptOf(enforcedIn, bench);
  const quoted = `'${id}'`;
  const naming = declarationsOf(named.file, bench).filter(({ text }) => text.includes(quoted));
  const holdsAnother = (outer: Excerpt) =>
    naming.some((inner) => inner.line > outer.line && inner.line < outer.line + outer.text.split('\n').length);
  const innermost = naming.filter((excerpt) => !holdsAnother(excerpt)).slice(0, MAX_EXCERPTS);
  return (innermost.length > 0 ? innermost : [named]).map((excerpt) => trimmed(excerpt, quoted));
}
