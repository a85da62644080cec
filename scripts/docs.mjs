// Writes docs/spec/ again: the recorded runs of the C examples, which need a compiler, and then the Markdown.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { writeDocs } from '../dist/api/commands/docs.js';
import { workbench } from '../dist/api/commands/workbench.js';
import { recordDriverRuns, RECORDING } from '../dist/report/site/examples/c-drivers.js';
import { packagePath } from '../dist/api/io/package-root.js';

const folder = packagePath('docs/spec');
const runs = await recordDriverRuns(workbench);
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);
writeFileSync(packagePath(RECORDING), `${JSON.stringify({ version: 1, runs }, null, 2)}\n`);
console.log(`Wrote ${await writeDocs(folder, 'markdown')}`);
