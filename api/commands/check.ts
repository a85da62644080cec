import { createReadStream, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { unpacked } from '../../adapters/packed-input.js';
import { checkHistory } from '../../properties/history/check.js';
import { excerpt } from '../../properties/history/excerpt.js';
import type { History } from '../../spec/consistency/history.js';
import { readHistory } from '../../properties/history/read-jsonl.js';
import type { CheckReport } from '../../properties/history/result.js';
import { succeeded } from '../../spec/consistency/updates.js';
import { type Level, LEVELS } from '../../spec/consistency/levels.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import type { Again } from '../../report/failure-text.js';
import { asArgument, shellWord } from '../../report/text.js';

export { renderCheck } from '../../report/check.js';
export { LEVELS };

export interface CheckFileOptions {
  /** Default `regular`. */
  readonly level?: Level | undefined;
  /** The most search states to visit before answering inconclusive. Default: 500,000, and 30 more for each call. */
  readonly maxStates?: number | undefined;
}

/** UTF-8, or UTF-16 as Windows shells write it. Anything else is refused, since a changed byte changes the verdict. */
async function* textOf(bytes: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of bytes) {
    const isWide = (first: number, second: number) => chunk[first] === 0xff || chunk[second] === 0;
    decoder ??= new TextDecoder(isWide(0, 1) ? 'utf-16le' : isWide(1, 0) ? 'utf-16be' : 'utf-8', { fatal: true });
    yield decoder.decode(chunk, { stream: true });
  }
  yield decoder?.decode() ?? '';
}

async function load(source: Readable, file: string): Promise<History> {
  try {
    const [, bytes] = await unpacked(source);
    return await readHistory(textOf(bytes));
  } catch (error) {
    const { code } = error as { code?: string };
    const cause = code === 'ERR_ENCODING_INVALID_ENCODED_DATA' ? 'it is not UTF-8 text' : messageOf(error);
    throw new UsageError(error instanceof UsageError ? `${file}: ${cause}` : `cannot read ${file}: ${cause}`);
  } finally {
    source.destroy();
  }
}

/** Standard input and pipes cannot be read again, so they get no command. */
function howToCheck(file: string, level: Level, maxStates: number | undefined): Again {
  const isStream = /^(-|\/dev\/stdin|\/(dev|proc\/self)\/fd\/\d+)$/.test(file);
  if (isStream || !statSync(file, { throwIfNoEntry: false })?.isFile()) return {};
  const limit = maxStates === undefined ? '' : ` --max-states ${maxStates}`;
  return {
    replayCommand: `bdio check ${shellWord(asArgument(file))} --level ${level}${limit}`,
    replayFolder: process.cwd(),
  };
}

/** `file` names the stream in reports. */
export async function checkHistoryStream(
  open: () => Readable,
  file: string,
  options: CheckFileOptions,
): Promise<CheckReport> {
  const { level = 'regular', maxStates } = options;
  if (!LEVELS.includes(level)) throw new UsageError(`the level must be one of ${LEVELS.join(', ')}`);
  const started = performance.now();
  const history = await load(open(), file);
  const observes = history.calls.some((call) => (call.op === 'read' || call.op === 'size') && succeeded(call));
  const result = observes
    ? checkHistory(history, { level, noun: 'line', maxStates })
    : ({ verdict: 'inconclusive', reason: 'no read or size call returned, so there is nothing to judge' } as const);
  return {
    version: 1,
    verdict: result.verdict,
    file,
    level,
    operations: history.calls.length,
    seconds: Math.round(performance.now() - started) / 1000,
    failures:
      result.verdict === 'fail'
        ? [{ ...excerpt(history, result, file), historyFile: file, ...howToCheck(file, level, maxStates) }]
        : [],
    ...(result.verdict === 'inconclusive' && { reason: result.reason }),
    ...(result.verdict === 'pass' && result.caveat !== undefined && { reason: result.caveat }),
  };
}

/**
 * Judges a history of overlapping calls, recorded as JSON Lines, plain or gzipped (docs/reference/histories.md). `-` is standard input.
 * A file that breaks the format gives a `UsageError` that names the line.
 */
export function checkHistoryFile(file: string, options: CheckFileOptions = {}): Promise<CheckReport> {
  return checkHistoryStream(() => (file === '-' ? process.stdin : createReadStream(file)), file, options);
}
