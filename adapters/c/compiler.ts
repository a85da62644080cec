import { execFile } from 'node:child_process';
import { devNull } from 'node:os';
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

export function firstLines(text: string): string {
  const lines = text.trimEnd().split('\n');
  const more = lines.length - MAX_SHOWN_LINES;
  return lines.slice(0, MAX_SHOWN_LINES).join('\n') + (more > 0 ? `\n… and ${more} more lines` : '');
}

export interface ToolRun {
  readonly succeeded: boolean;
  readonly output: string;
  /** Its warnings or errors. */
  readonly words: string;
}

/** `advice` is the error if the tool cannot be run at all. */
export function runTool(
  [command = '', ...args]: readonly string[],
  advice: string,
  { cwd, timeout = BUILD_TIMEOUT_MS }: { readonly cwd?: string | undefined; readonly timeout?: number } = {},
): Promise<ToolRun> {
  // Its messages are read, so they must be in English and with plain quotes.
  const options = { maxBuffer: 2 ** 26, cwd, timeout, env: { ...process.env, LC_ALL: 'C' } };
  return new Promise((resolve, reject) => {
    execFile(command, args, options, (error, output, words) => {
      if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'EACCES') return reject(new UsageError(advice));
      resolve({ succeeded: error === null, output, words: words || (error === null ? '' : `${command} failed`) });
    });
  });
}

export function runCompiler(args: readonly string[]): Promise<ToolRun> {
  const command = compilerCommand();
  return runTool(
    [...command, ...args],
    `cannot run the C compiler ${command[0]}: install gcc or clang, or name one in CC`,
  );
}

/** Gives the output of a run that has succeeded. Otherwise `failure` heads the tool's words. */
export function outputOf({ succeeded, output, words }: ToolRun, failure: string): string {
  if (succeeded) return output;
  throw new UsageError(`${failure}:\n${firstLines(words)}`);
}

/** The macros that the compiler defines, with those of `<errno.h>`. Its name does not tell which compiler it is. */
export async function predefinedMacros(): Promise<string> {
  const run = await runCompiler(['-dM', '-E', '-include', 'errno.h', '-x', 'c', devNull]);
  return outputOf(run, "the C compiler does not work, or lacks glibc's headers");
}

export const isClang = (macros: string): boolean => macros.includes('#define __clang__ ');
