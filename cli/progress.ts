const CLEAR_LINE = '\r\x1b[K';
const REDRAW_MS = 100;
/** A short run leaves no line in a log, and a long one leaves few. */
const LOG_WAIT_MS = { first: 3000, most: 30_000 };

/** Shows on standard error how `work` is going. A terminal's line is redrawn; a log gets a line now and then. */
export async function withProgress<T>(work: (show: (text: string) => void) => Promise<T>): Promise<T> {
  const { stderr } = process;
  let waitMs = stderr.isTTY ? REDRAW_MS : LOG_WAIT_MS.first;
  let shownAt = stderr.isTTY ? -Infinity : performance.now();
  const show = (text: string) => {
    if (performance.now() - shownAt < waitMs) return;
    shownAt = performance.now();
    stderr.write(stderr.isTTY ? CLEAR_LINE + text : `${text}\n`);
    if (!stderr.isTTY) waitMs = Math.min(2 * waitMs, LOG_WAIT_MS.most);
  };
  try {
    return await work(show);
  } finally {
    if (stderr.isTTY) stderr.write(CLEAR_LINE);
  }
}
