import type { Readable } from 'node:stream';

/** Past this, a reader that does not keep up loses output, and the port is not held up. */
const MAX_QUEUED_BYTES = 16 * 2 ** 20;
const ignore = () => {};
let dropping = false;

/** Copies what a worker prints to standard error. If that is closed, full or slow, the port never hears of it. */
export function relay(output: Readable): void {
  const { stderr } = process;
  if (!stderr.listeners('error').includes(ignore)) stderr.on('error', ignore);
  output.on('error', ignore).on('data', (chunk: Buffer) => {
    const fits = stderr.writableLength < MAX_QUEUED_BYTES;
    if (fits) stderr.write(chunk);
    else if (!dropping) stderr.write("\nbdio: some of the port's output is left out, since it was not read in time\n");
    dropping = !fits;
  });
}
