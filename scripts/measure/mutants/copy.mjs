// A copy of the build, in which one source file at a time is changed.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Instrumenter } from '@stryker-mutator/instrumenter';
import { transformSync } from 'esbuild';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const PORTS = ['ramdisk', 'paged-ramdisk', 'ssd-ramdisk', 'mapping', 'stack', 'files'];
const LONGEST_RUN_MS = 600_000;
const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const isEngine = (file) => file.startsWith('reference/');
const oneLine = (code) => code.replaceAll(/\s+/g, ' ').slice(0, 70);

/** Stryker's mutants, each with a function that gives its file's text, and the files with Stryker's coverage counters. */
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
  const described = mutants.map(({ id, fileName: file, location: { start, end }, replacement, mutatorName }) => {
    const source = read(file);
    const offset = ({ line, column }) => source.split('\n', line).join('\n').length + Math.min(1, line) + column;
    const [from, to] = [offset(start), offset(end)];
    // `a || b` in place of `a && b` would bind differently to what is around it.
    const code = mutatorName === 'LogicalOperator' ? `(${replacement})` : replacement;
    const description = `${file}:${start.line + 1} \`${oneLine(source.slice(from, to))}\` to \`${oneLine(replacement)}\``;
    return { id, file, description, text: () => source.slice(0, from) + code + source.slice(to) };
  });
  return { mutants: described, instrumented: files };
}

export class Copy {
  #folder = mkdtempSync(join(tmpdir(), 'bdio-mutants-'));
  #reached = new Map();

  constructor() {
    for (const name of ['dist', 'examples', 'package.json'])
      cpSync(join(ROOT, name), join(this.#folder, name), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), join(this.#folder, 'node_modules'));
  }

  /** A mutant in code that the unchanged run never reaches cannot change that run. */
  reaches({ id, file }, instrumented, seed) {
    const target = isEngine(file) ? 'reference/' : file;
    if (!this.#reached.has(target)) {
      const log = join(this.#folder, 'reached');
      writeFileSync(log, '');
      const env = { REACHED_LOG: log, NODE_OPTIONS: `--import=${new URL('log-reached.mjs', import.meta.url).href}` };
      const files = instrumented.filter(({ name }) => name.startsWith(target));
      const { status } = this.#run(files, ['--seed', seed, '--timeout', '60s'], env);
      if (status !== 0) throw new Error(`${target} does not pass unchanged: status ${status}`);
      this.#reached.set(target, new Set(readFileSync(log, 'utf8').split('\n')));
    }
    return this.#reached.get(target).has(id);
  }

  verify(mutant, flags) {
    return this.#run([{ name: mutant.file, content: mutant.text() }], flags);
  }

  remove() {
    rmSync(this.#folder, { recursive: true, force: true });
  }

  #run(files, flags, env = {}) {
    const placed = files.map(({ name, content }) => {
      const path = join(this.#folder, isEngine(name) ? `dist/${name.replace(/\.ts$/, '.js')}` : name);
      const before = readFileSync(path);
      writeFileSync(path, isEngine(name) ? transformSync(content, { loader: 'ts', target: 'node20' }).code : content);
      return [path, before];
    });
    const target = isEngine(files[0].name) ? [] : [files[0].name];
    const command = ['dist/cli/main.js', 'verify', ...target, '--bail', '--out', 'out', '--json', '-', ...flags];
    const options = { cwd: this.#folder, env: { ...process.env, ...env }, timeout: LONGEST_RUN_MS, maxBuffer: 2 ** 28 };
    const { status, stdout } = spawnSync(process.execPath, command, options);
    for (const [path, before] of placed) writeFileSync(path, before);
    return {
      status,
      property: status === 1 && stdout.length > 0 ? JSON.parse(stdout).failures[0].property : undefined,
    };
  }
}
