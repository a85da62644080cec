import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readSync } from 'node:fs';
import { UsageError } from '../../spec/ports/errors.js';
import { findProgram } from '../system-tool.js';
import { requireTool } from './tools.js';

function firstLine(path: string): string {
  const [fd, head] = [openSync(path, 'r'), Buffer.alloc(256)];
  try {
    return head.toString('latin1', 0, readSync(fd, head)).split('\n')[0]!;
  } finally {
    closeSync(fd);
  }
}

/** The guest's own shell takes scripts for /bin/sh. */
function interpretersOf(line: string): string[] {
  const [interpreter = '', argument = ''] = line.slice('#!'.length).trim().split(/\s+/);
  const named = interpreter.endsWith('/env') ? findProgram(argument) : undefined;
  return interpreter === '/bin/sh' ? [] : [interpreter, ...(named === undefined ? [] : [named])];
}

/** The files that a program of the host needs to start: itself, and its libraries or its interpreter. */
export function filesOfProgram(path: string): string[] {
  const line = firstLine(path);
  if (line.startsWith('#!')) return [path, ...interpretersOf(line).flatMap(filesOfProgram)];
  const { stdout } = spawnSync(requireTool('ldd'), [path], { encoding: 'utf8', env: { ...process.env, LC_ALL: 'C' } });
  const missing = /(\S+) => not found/.exec(stdout)?.[1];
  if (missing !== undefined) throw new UsageError(`${path} needs the library ${missing}, which is not installed`);
  return [path, ...[...stdout.matchAll(/(?:=> |^\s)(\/.*) \(0x[\da-f]+\)$/gm)].map(([, library]) => library!)];
}
