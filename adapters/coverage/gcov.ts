import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import { compilerCommand, isClang, predefinedMacros, runCompiler, shellWords } from '../c/compiler.js';
import { C_FOLDER } from '../c/source-lines.js';
import type { LineHits } from './line-hits.js';

async function ownGcov(): Promise<string[]> {
  const compiler = compilerCommand().findLast((word) => !word.startsWith('-'))!;
  if (!isClang(await predefinedMacros()))
    return [/gcc[^/]*$/.test(compiler) ? compiler.replace(/gcc(?=[^/]*$)/, 'gcov') : 'gcov'];
  const { output } = await runCompiler(['-print-prog-name=llvm-cov']);
  return [output.trim() || 'llvm-cov', 'gcov'];
}

/** The gcov that belongs to the compiler: each reads only its own compiler's notes. */
export async function gcovCommand(): Promise<string[]> {
  const command = process.env.GCOV ? shellWords(process.env.GCOV, 'GCOV') : await ownGcov();
  if (spawnSync(command[0]!, [...command.slice(1), '--version']).status === 0) return command;
  throw new UsageError(`--coverage needs ${command.join(' ')}: install it, or name one in GCOV`);
}

/** Reads the counts that the hosts have left in the build folder. */
export function readGcov([command, ...leading]: readonly string[], folder: string): LineHits {
  const hits: LineHits = new Map();
  for (const notes of readdirSync(folder).filter((file) => file.endsWith('.gcno'))) {
    const { status, stdout, stderr } = spawnSync(command!, [...leading, '--stdout', join(folder, notes)], {
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
      env: { ...process.env, LC_ALL: 'C' },
    });
    if (status !== 0) throw new UsageError(`${command} cannot read the coverage: ${stderr}`);
    for (const listing of stdout.split(/^ *-: *0:Source:/m).slice(1)) {
      const file = resolve(listing.slice(0, listing.indexOf('\n')));
      if (file.startsWith(C_FOLDER) || file.startsWith('/usr/include/')) continue;
      const lines = hits.get(file) ?? new Map<number, boolean>();
      for (const [, count, line] of listing.matchAll(/^ *(\d+\*?|#####|=====): *(\d+):/gm)) {
        lines.set(Number(line), lines.get(Number(line)) === true || /^\d/.test(count!));
      }
      hits.set(file, lines);
    }
  }
  return hits;
}
