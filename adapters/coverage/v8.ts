import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';
import { basename, isAbsolute, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { LineHits } from './line-hits.js';

// V8 counts in the text that it ran, which for TypeScript is the transpiled one. So each worker keeps that text beside
// its counts, and c8 reads both. Transpiling keeps every statement on its line.

const NO_CODE = /^\s*(?:\/\/.*|\/?\*.*|[\s{}()[\];,]*|\} else \{)$/;

export interface LineCounter {
  /** For each file that has run since the last time, a 1 at each character that did. */
  readonly takeReached: () => Promise<Record<string, Uint8Array>>;
  readonly save: () => Promise<void>;
}

const fileOf = (url: string): string => (url.startsWith('file:') ? fileURLToPath(url) : url);

/** V8 lists a range before those inside it. */
function marksOf({ functions }: Profiler.ScriptCoverage): Uint8Array {
  const ranges = functions.flatMap((one) => one.ranges);
  const marks = new Uint8Array(ranges.reduce((end, { endOffset }) => Math.max(end, endOffset), 0));
  for (const { count, startOffset, endOffset } of ranges) marks.fill(Number(count > 0), startOffset, endOffset);
  return marks;
}

/** Starts to count in this process, before the code is loaded. The counts are saved in `folder`. */
export async function countLines(folder: string, wanted: (file: string) => boolean): Promise<LineCounter> {
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
  const isWanted = new Map<string, boolean>();
  const seen = new Map<string, Uint8Array>();
  /** Each take resets V8's counts, so those that show anything new are kept for the report. */
  const kept: Profiler.ScriptCoverage[] = [];

  const takeReached = async () => {
    const reached: Record<string, Uint8Array> = {};
    for (const script of (await session.post('Profiler.takePreciseCoverage')).result) {
      const { url, scriptId } = script;
      if (!isWanted.has(url))
        isWanted.set(url, isAbsolute(fileOf(url)) && wanted(fileOf(url)) && existsSync(fileOf(url)));
      if (!isWanted.get(url)) continue;
      const marks = (reached[url] = marksOf(script));
      // The first take of a script has its top level, and so its whole length.
      const known = seen.get(scriptId);
      if (known !== undefined && marks.every((mark, index) => mark <= known[index]!)) continue;
      seen.set(scriptId, known?.map((mark, index) => mark | (marks[index] ?? 0)) ?? marks);
      kept.push(script);
    }
    return reached;
  };

  const save = async () => {
    await takeReached();
    await session.post('Debugger.enable');
    mkdirSync(join(folder, 'counts'), { recursive: true });
    for (const script of kept) {
      const file = fileOf(script.url);
      const { scriptSource } = await session.post('Debugger.getScriptSource', { scriptId: script.scriptId });
      const copy = join(folder, `${createHash('sha256').update(file).digest('hex')}.js`);
      // c8 would follow a source map from the wrong folder.
      writeFileSync(copy, scriptSource.replaceAll('sourceMappingURL', 'sourceMapIgnored'));
      writeFileSync(`${copy}.origin`, file);
      const result = [{ ...script, url: pathToFileURL(copy).href }];
      writeFileSync(join(folder, 'counts', `${randomUUID()}.json`), JSON.stringify({ result }));
    }
    session.disconnect();
  };
  return { takeReached, save };
}

interface C8Report {
  getCoverageMapFromAllCoverageFiles(): Promise<{
    files(): string[];
    fileCoverageFor(file: string): { getLineCoverage(): Record<string, number> };
  }>;
}

/** Adds up what the workers have saved. */
export async function readLineCounts(folder: string): Promise<LineHits> {
  const hits: LineHits = new Map();
  const tempDirectory = join(folder, 'counts');
  if (!existsSync(tempDirectory)) return hits;
  const { Report } = await import('c8');
  const options = { tempDirectory, reporter: [], exclude: [], allowExternal: true, excludeNodeModules: false };
  const counts = await (new Report(options) as unknown as C8Report).getCoverageMapFromAllCoverageFiles();
  for (const copy of counts.files().map((file) => join(folder, basename(file)))) {
    const origin = readFileSync(`${copy}.origin`, 'utf8');
    const [ran, written] = [copy, origin].map((file) => readFileSync(file, 'utf8').split('\n'));
    const lines = Object.entries(counts.fileCoverageFor(copy).getLineCoverage())
      .map(([line, count]) => [Number(line), count > 0] as const)
      .filter(([line]) => [ran!, written!].every((text) => !NO_CODE.test(text[line - 1]?.trimEnd() ?? '')));
    hits.set(origin, new Map(lines));
  }
  return hits;
}
