import { messageOf } from '../api/io/errors.js';
import { writeOutputFile } from '../api/io/output-file.js';
import { plain } from '../api/io/text.js';

export const EXIT_USAGE = 2;
export const EXIT_STATUS = { pass: 0, fail: 1, inconclusive: 3 } as const;

/** Says that some output is lost. The command goes on with the rest, and ends with status 2 whatever its verdict. */
function reportLoss(message: string): void {
  process.stderr.write(`bdio: ${plain(message)}\n`);
  process.once('exit', () => (process.exitCode = EXIT_USAGE));
}

export function guardStandardStreams(): void {
  let reported = false;
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    // `bdio explain | head` closes the pipe early, which is no error.
    if (error.code !== 'EPIPE' && !reported) reportLoss(`cannot write to standard output: ${error.message}`);
    reported = true;
  });
}

/** One report that cannot be written does not cost the others. */
export function writeReport(path: string, contents: string): void {
  try {
    writeOutputFile(path, contents);
  } catch (error) {
    reportLoss(messageOf(error));
  }
}

/** Writes `--json FILE` and prints the text. With `--json -`, standard output holds the JSON and nothing else. */
export function emit(result: unknown, text: string, jsonFile: string | undefined): void {
  (jsonFile === '-' ? process.stderr : process.stdout).write(text);
  if (jsonFile === undefined) return;
  const json = `${JSON.stringify(result, null, 2)}\n`;
  if (jsonFile === '-') process.stdout.write(json);
  else writeReport(jsonFile, json);
}
