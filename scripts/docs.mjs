// Writes docs/spec/ again: the recorded runs of the C examples, which need a compiler, and then the Markdown.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { docsFiles } from '../dist/api/commands/docs.js';
import { workbench } from '../dist/api/commands/workbench.js';
import { gatherFacts } from '../dist/report/site/content/gather.js';
import { recordDriverRuns, RECORDING } from '../dist/report/site/examples/c-drivers.js';
import { packagePath } from '../dist/api/io/package-root.js';

const folder = packagePath('docs/spec');
const runs = await recordDriverRuns(workbench);
mkdirSync(folder, { recursive: true });
writeFileSync(packagePath(RECORDING), `${JSON.stringify({ version: 1, runs }, null, 2)}\n`);
// An example that fails must leave the old pages in place.
const files = docsFiles(await gatherFacts(workbench), 'markdown');
for (const name of readdirSync(folder)) if (name.endsWith('.md')) rmSync(join(folder, name));
for (const [name, text] of files) writeFileSync(join(folder, name), text);
console.log(`Wrote ${folder}`);
