import { execFile } from 'node:child_process';
import { errnoOf, UsageError } from '../../spec/ports/errors.js';

const MAX_SHOWN_LINES = 60;
const BUILD_TIMEOUT_MS = 300_000;

/** Splits text into words as a shell would, with quotes and backslashes, and expands nothing. */
export function shellWords(text: string, origin: string): string[] {
  const word = /(?:[^\s'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+/gs;
  if (text.replace(word, '').trim() !== '') throw new UsageError(`${origin} has an unclosed quote: ${text}`);
  return (text.match(word) ?? []).map((found) =>
    found.replace(
      /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs,
      (_, escaped?: string, single?: string, double?: string) =>
        escaped ?? single ?? double!.replace(/\\(["\\])/g, '$1'),
    ),
  );
}

export const compilerCommand = (): string[] => shellWords(process.env.CC?.trim() || 'cc', 'CC');

function firstLines(text: string): string {
  const lines = text.trimEnd().split('\n');
  const more = lines.length - MAX_SHOWN_LINES;
  return lines.slice(0, MAX_SHOWN_LINES).join('\n') + (more > 0 ? `\n… and ${more} more lines` : '');
}

/** Runs the C compiler, and returns its warnings. `failure` heads its words if it fails. */
export function compile(args: readonly string[], failure: (words: string) => string): Promise<string> {
  const [command = '', ...leading] = compilerCommand();
  const options = { maxBuffer: 2 ** 26, timeout: BUILD_TIMEOUT_MS };
  return new Promise((resolve, reject) => {
    execFile(command, [...leading, ...args], options, (error, _, stderr) => {
      if (error === null) return resolve(firstLines(stderr));
      const missing = errnoOf(error) === 'ENOENT' || errnoOf(error) === 'EACCES';
      const advice = `cannot run the C compiler ${command}: install gcc or clang, or name one in CC`;
      reject(new UsageError(missing ? advice : `${failure(stderr)}:\n${firstLines(stderr) || `${command} failed`}`));
    });
  });
}
