// A copy of the build that holds all sampled mutants at once, each behind a switch.
import { cpSync, mkdtempSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Instrumenter } from '@stryker-mutator/instrumenter';
import { transformSync } from 'esbuild';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const PORTS = ['ramdisk', 'paged-ramdisk', 'ssd-ramdisk', 'mapping', 'stack', 'files'];
const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const isEngine = (file) => file.startsWith('reference/');
const builtFrom = (file) => `${isEngine(file) ? 'dist/' : ''}${file.replace(/\.ts$/, '.js')}`;
const oneLine = (code) => code.replaceAll(/\s+/g, ' ').slice(0, 70);

/** Stryker's mutants, and the files that hold them. `port` is the module to verify, unless that is the engine. */
export async function listMutants(part) {
  const engine = readdirSync(join(ROOT, 'reference'), { recursive: true, encoding: 'utf8' }).map(
    (file) => `reference/${file}`,
  );
  const names = [...engine, ...PORTS.map((port) => `examples/${port}.ts`)];
  const sources = names
    .filter((name) => name.endsWith('.ts') && name.includes(part))
    .sort((a, b) => a.localeCompare(b))
    .map((name) => ({ name, content: read(name), mutate: true }));
  const silent = { debug() {}, info() {}, isDebugEnabled: () => false };
  const options = { plugins: null, excludedMutations: [], ignorers: [] };
  const { files, mutants } = await new Instrumenter(silent).instrument(sources, options);
  const described = mutants.map(({ id, fileName: file, location: { start, end }, replacement }) => {
    const source = read(file);
    const offset = ({ line, column }) => source.split('\n', line).join('\n').length + Math.min(1, line) + column;
    const original = source.slice(offset(start), offset(end));
    const description = `${file}:${start.line + 1} \`${oneLine(original)}\` to \`${oneLine(replacement)}\``;
    return { id: Number(id), port: isEngine(file) ? undefined : builtFrom(file), description };
  });
  return { mutants: described, files };
}

/** Returns the copy's folder. Its code reads and writes the global `mutation`; mutants outside the sample fold away. */
export function makeCopy(files, sample) {
  const folder = mkdtempSync(join(tmpdir(), 'bdio-mutants-'));
  for (const name of ['dist', 'examples', 'package.json'])
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const sampled = new Set(sample.map(({ id }) => String(id)));
  const marks = (ids) => ids.match(/\d+/g).flatMap((id) => (sampled.has(id) ? `mutation.reached[${id}] = 1, ` : []));
  for (const { name, content } of files) {
    const switched = content
      .replaceAll(/stryMutAct_\w+\("(\d+)"\)/g, (_, id) => (sampled.has(id) ? `(mutation.active === ${id})` : 'false'))
      .replaceAll(/stryCov_\w+\(("[^)]*)\)/g, (_, ids) => `(${marks(ids).join('')}0)`);
    const { code } = transformSync(switched, { loader: 'ts', target: 'node20', minifySyntax: true });
    writeFileSync(join(folder, builtFrom(name)), code);
  }
  return folder;
}
