import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import { TRACED_CALLS } from '../../bench/traces/strace/parser.js';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';
import { checkOutputFile } from '../io/output-file.js';

const STRACE_OPTIONS = [
  '-f',
  '-y',
  '-q',
  // None of the program's data goes into the trace.
  '-s0',
  '-eabbrev=!io_submit',
  '-esignal=none',
  // A question mark lets a call be unknown on this processor. With execve, a program that started leaves a line.
  `-etrace=execve,${TRACED_CALLS.map((name) => `?${name}`).join(',')}`,
];

/**
 * Runs a program under strace, on this process's standard streams, and writes its file I/O to `out`. Returns its exit
 * status, or the signal that ended it. An earlier `out` is kept if the program cannot be started.
 */
export async function recordProgram(command: readonly string[], out: string): Promise<number | NodeJS.Signals> {
  checkOutputFile(out);
  const scratch = makeScratch('bdio-record-');
  const draft = join(scratch, 'trace');
  const strace = spawn('strace', [...STRACE_OPTIONS, '-o', draft, '--', ...command], { stdio: 'inherit' });
  // Ctrl-C reaches the program from the terminal, and is how the recording of a server ends.
  const outlive = () => {};
  process.on('SIGINT', outlive);
  try {
    const [status, signal] = (await once(strace, 'exit').catch((error) => {
      const cause = errnoOf(error) === 'ENOENT' ? 'it is not installed' : messageOf(error);
      throw new UsageError(`recording needs strace, on Linux: ${cause}`);
    })) as [number | null, NodeJS.Signals];
    if (!statSync(draft, { throwIfNoEntry: false })?.size) {
      throw new UsageError(`strace could not run ${command[0]}, and says why above`);
    }
    mkdirSync(dirname(out), { recursive: true });
    copyFileSync(draft, out);
    return status ?? signal;
  } finally {
    process.off('SIGINT', outlive);
    removeScratch(scratch);
  }
}
