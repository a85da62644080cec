import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const cliPath = join(root, 'dist/cli/main.js');

/** A fresh folder that is removed when the test ends, however it ends. */
export function scratch(parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, 'bdio-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts a program. `done` resolves when it has exited; it is killed at the timeout or when the test ends. */
export function start(command, args, { cwd = root, env = {}, timeout = 110_000 } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, timeout, killSignal: 'SIGKILL' });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const done = new Promise<{ status: number | null; stdout: string; stderr: string }>((resolve, reject) => {
    child.on('error', reject).on('close', (status) => resolve({ status, ...output }));
  });
  return { child, output, done };
}

/**
 * The programs that this test file starts count no coverage, which would add half to their time. It is for long runs
 * of code that other tests reach too.
 */
export function withoutCoverage() {
  delete process.env.NODE_V8_COVERAGE;
}

/** Runs the built command line to its end. */
export function bdio(args, options = {}) {
  return start(process.execPath, [cliPath, ...args], options).done;
}
