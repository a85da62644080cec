import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { type Counterexample, encodeCounterexample } from '../../properties/counterexample.js';
import type { History } from '../../spec/consistency/history.js';
import { historyToJsonl } from '../../properties/history/jsonl.js';
import type { Failure } from '../../properties/results.js';
import type { Again } from '../../report/failure-text.js';
import { asArgument, shellWord } from '../../report/text.js';
import { writeOutputFile } from './output-file.js';
import { type NamedTarget, targetWords } from '../targets/source.js';
import type { TargetSettings } from '../commands/verify-options.js';

/** The command that replays a file, and the folder in which its paths hold. */
export function howToReplay(
  file: string,
  named: NamedTarget | undefined,
  { maxFileSize, remount, timeout, level, profile, ...settings }: TargetSettings,
): Again {
  const target = named === undefined ? 'PORT-FILE' : targetWords(named, settings);
  const options = [
    maxFileSize !== undefined && `--max-file-size ${maxFileSize}`,
    remount !== undefined && `--remount ${shellWord(remount)}`,
    timeout !== undefined && `--timeout ${timeout}ms`,
    level !== undefined && `--level ${level}`,
    profile !== undefined && `--profile ${profile}`,
  ];
  const words = ['bdio replay', shellWord(asArgument(file)), target, ...options];
  return { replayCommand: words.filter(Boolean).join(' '), replayFolder: process.cwd() };
}

/** The name comes from the contents, so a second run neither duplicates a file nor replaces another. */
export function saveFailure(
  folder: string,
  example: Counterexample,
  history: History | undefined,
): Pick<Failure, 'historyFile'> & { replayFile: string } {
  const text = encodeCounterexample(example);
  const stem = join(
    folder,
    `${example.property.replace('/', '-')}-${createHash('sha256').update(text).digest('hex').slice(0, 8)}`,
  );
  writeOutputFile(`${stem}.json`, text);
  if (history === undefined) return { replayFile: `${stem}.json` };
  writeOutputFile(`${stem}.history.jsonl`, historyToJsonl(history));
  return { replayFile: `${stem}.json`, historyFile: `${stem}.history.jsonl` };
}
