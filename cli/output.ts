import { writeOutputFile } from '../api/io/output-file.js';

export const EXIT_USAGE = 2;
export const EXIT_STATUS = { pass: 0, fail: 1, inconclusive: 3 } as const;

/** Writes `--json FILE` and prints the text. With `--json -`, standard output holds the JSON and nothing else. */
export function emit(result: unknown, text: string, jsonFile: string | undefined): void {
  (jsonFile === '-' ? process.stderr : process.stdout).write(text);
  if (jsonFile === undefined) return;
  const json = `${JSON.stringify(result, null, 2)}\n`;
  if (jsonFile === '-') process.stdout.write(json);
  else writeOutputFile(jsonFile, json);
}
