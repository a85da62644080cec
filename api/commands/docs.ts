import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { gatherFacts } from '../../report/site/content/gather.js';
import type { SpecFacts } from '../../report/site/facts.js';
import { markdownFiles } from '../../report/site/markdown.js';
import { specPages } from '../../report/site/pages.js';
import { PLAYGROUND_SCRIPT, siteFiles, STYLESHEET } from '../../report/site/site.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { sharedStylesheet } from '../io/html.js';
import { writeOutputFile } from '../io/output-file.js';
import { workbench } from './workbench.js';

export type DocsFormat = 'html' | 'markdown';

/** The specification's files, by name. */
export function docsFiles(facts: SpecFacts, format: DocsFormat): Map<string, string> {
  const pages = specPages(facts);
  if (format === 'markdown') return markdownFiles(pages);
  return siteFiles(pages)
    .set(STYLESHEET, sharedStylesheet() + workbench.readFile('report/site/site.css'))
    .set(PLAYGROUND_SCRIPT, workbench.readFile('dist/api/playground.bundle.js'));
}

/** Writes the specification into a folder, and returns the path of its first page. Other files there stay. */
export async function writeDocs(folder: string, format: DocsFormat): Promise<string> {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new UsageError(`cannot write to ${folder}: ${messageOf(error)}`);
  }
  const files = [...docsFiles(await gatherFacts(workbench), format)].map(
    ([name, text]) => [join(folder, name), text] as const,
  );
  for (const [path, text] of files) writeOutputFile(path, text);
  return files[0]![0];
}
