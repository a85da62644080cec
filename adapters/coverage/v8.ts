import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { basename, isAbsolute, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { LineHits } from './line-hits.js';

// V8 counts in the text that it ran, which for TypeScript is the transpiled one. So each worker keeps that text beside
// its counts, and c8 reads both. Transpiling keeps every statement on its line.

const NO_CODE = /^\s*(?:\/\/.*|\/?\*.*|[\s{}()[\];,]*|\} else \{)$/;

/** Starts to count in this process, before the code is loaded. The result saves the counts in `folder`. */
export async function countLines(folder: string, wanted: (file: string) => boolean): Promise<() => Promise<void>> {
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
  return async () => {
    const { result: scripts } = await session.post('Profiler.takePreciseCoverage');
    await session.post('Debugger.enable');
    mkdirSync(join(folder, 'counts'), { recursive: true });
    const result = [];
    for (const script of scripts) {
      const file = script.url.startsWith('file:') ? fileURLToPath(script.url) : script.url;
      if (!isAbsolute(file) || !wanted(file) || !existsSync(file)) continue;
      const { scriptSource } = await session.post('Debugger.getScriptSource', { scriptId: script.scriptId });
      const copy = join(folder, `${createHash('sha256').update(file).digest('hex')}.js`);
      // c8 would follow a source map from the wrong folder.
      writeFileSync(copy, scriptSource.replaceAll('sourceMappingURL', 'sourceMapIgnored'));
      writeFileSync(`${copy}.origin`, file);
      result.push({ ...script, url: pathToFileURL(copy).href });
    }
    writeFileSync(join(folder, 'counts', `${randomUUID()}.json`), JSON.stringify({ result }));
    session.disconnect();
  };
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
