const UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'];

/** 1610612736 as "1.5 GiB". */
export function sizeText(bytes: number): string {
  const power = Math.max(0, Math.min(UNITS.length - 1, Math.floor(Math.log2(bytes) / 10)));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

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
