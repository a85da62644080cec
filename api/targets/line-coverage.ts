import { readFileSync } from 'node:fs';
import type { LineHits } from '../../adapters/coverage/line-hits.js';
import { shownPath } from '../../adapters/c/source-lines.js';
import type { FileCoverage } from '../../properties/results.js';

/** Adds the text of each line that never ran. */
export function fileCoverage(hits: LineHits): FileCoverage[] {
  return [...hits]
    .filter(([, lines]) => lines.size > 0)
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([path, lines]) => {
      const source = readFileSync(path, 'utf8').split(/\r\n|[\r\n]/);
      const missed = [...lines]
        .filter(([, ran]) => !ran)
        .map(([line]) => ({ line, text: source[line - 1]?.trim() ?? '' }));
      return { file: shownPath(path), lines: lines.size, missed: missed.sort((a, b) => a.line - b.line) };
    });
}
