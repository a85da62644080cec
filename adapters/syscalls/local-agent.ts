import { spawn } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf, TargetUnavailable } from '../../spec/ports/errors.js';
import { outputOf, runCompiler } from '../c/compiler.js';
import { Agent } from './agent.js';

export const AGENT_FOLDER = fileURLToPath(new URL('../../../adapters/syscalls/agent/', import.meta.url));
const SOURCES = ['agent.c', 'calls.c', 'folders.c', 'guest.c', 'pieces.c', 'transfers.c'].map((name) =>
  join(AGENT_FOLDER, name),
);

/** Compiles the agent into a folder, and returns its path. */
export async function buildAgent(folder: string, flags: readonly string[] = []): Promise<string> {
  const path = join(folder, 'agent');
  const run = await runCompiler(['-O1', '-std=gnu11', '-pthread', ...flags, '-o', path, ...SOURCES]);
  outputOf(run, 'the agent does not compile');
  // The folder may be on a mount that runs no programs.
  accessSync(path, constants.X_OK);
  return path;
}

/** The built agent, or why there is none. */
export type BuiltAgent = { readonly path: string } | { readonly problem: string };

export async function tryToBuildAgent(folder: string): Promise<BuiltAgent> {
  if (process.platform !== 'linux') return { problem: 'the agent that makes them is for Linux' };
  return buildAgent(folder).then(
    (path) => ({ path }),
    (error: unknown) => ({ problem: messageOf(error).split('\n')[0]! }),
  );
}

/** The agent as a child of this process. */
export function localAgent(path: string): Agent {
  return new Agent(() => {
    // From the root, so that it keeps no mount busy.
    const child = spawn(path, [], { stdio: ['pipe', 'pipe', 'inherit'], cwd: '/' });
    const ended = new Promise<Error>((resolve) => {
      const lose = (how: string) => resolve(new TargetUnavailable(`the agent that makes the system calls ${how}`));
      child.on('error', (error) => lose(`could not be started: ${error.message}`));
      child.on('close', (status, signal) =>
        lose(signal === null ? `ended with status ${status}` : `was killed by ${signal}`),
      );
    });
    const kill = () => {
      child.kill('SIGKILL');
      // One that is stuck in the kernel may never go, and must not keep us.
      for (const stream of [child.stdin, child.stdout]) stream.destroy();
      child.unref();
    };
    return { input: child.stdin, output: child.stdout, ended, kill };
  });
}
