import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { SpecFacts } from '../../report/site/facts.js';
import { markdownFiles } from '../../report/site/markdown.js';
import { specPages } from '../../report/site/pages.js';
import { PLAYGROUND_SCRIPT, siteFiles, STYLESHEET } from '../../report/site/site.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { RACES } from '../../spec/protocol/scenarios/races.js';
import { RULES } from '../../spec/rules/catalogue.js';
import { callMachines } from '../docs/machines.js';
import { pathTraces } from '../docs/paths.js';
import { raceFacts } from '../docs/races.js';
import { ALL_PROPERTIES, ruleFacts } from '../docs/rules.js';
import { stepMachines } from '../docs/step-machines.js';
import { sharedStylesheet } from '../io/html.js';
import { writeOutputFile } from '../io/output-file.js';
import { packagePath } from '../io/package-root.js';

export type DocsFormat = 'html' | 'markdown';

/** Runs every example, machine, path and race. */
export async function gatherFacts(): Promise<SpecFacts> {
  const rules = [];
  for (const rule of RULES) rules.push(await ruleFacts(rule));
  const races = [];
  for (const race of RACES) races.push(await raceFacts(race));
  return {
    rules,
    races,
    properties: ALL_PROPERTIES,
    machines: [...callMachines(), ...stepMachines()],
    paths: await pathTraces(),
  };
}

/** The specification's files, by name. */
export function docsFiles(facts: SpecFacts, format: DocsFormat): Map<string, string> {
  const pages = specPages(facts);
  if (format === 'markdown') return markdownFiles(pages);
  const shipped = (path: string) => readFileSync(packagePath(path), 'utf8');
  return siteFiles(pages)
    .set(STYLESHEET, sharedStylesheet() + shipped('report/site/site.css'))
    .set(PLAYGROUND_SCRIPT, shipped('dist/api/playground.bundle.js'));
}

/** Writes the specification into a folder, and returns the path of its first page. Other files there stay. */
export async function writeDocs(folder: string, format: DocsFormat): Promise<string> {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new UsageError(`cannot write to ${folder}: ${messageOf(error)}`);
  }
  const files = [...docsFiles(await gatherFacts(), format)].map(([name, text]) => [join(folder, name), text] as const);
  for (const [path, text] of files) writeOutputFile(path, text);
  return files[0]![0];
}
