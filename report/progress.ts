import { sizeText } from '../spec/ports/sizes.js';

/** What to print for each report of progress. A terminal's line is redrawn; a log gets a line for each quarter. */
export function progressLine(label: string, isTerminal: boolean): (doneBytes: number, totalBytes: number) => string {
  let shownQuarter = 0;
  return (doneBytes, totalBytes) => {
    const share = doneBytes / totalBytes;
    const text = `${label}: ${Math.floor(100 * share)}% of ${sizeText(totalBytes)}`;
    if (isTerminal) return `\r${text}${share === 1 ? '\n' : ''}`;
    if (Math.floor(4 * share) === shownQuarter) return '';
    shownQuarter = Math.floor(4 * share);
    return `${text}\n`;
  };
}
