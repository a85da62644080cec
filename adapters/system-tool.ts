import { type ChildProcess, spawn } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

export function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Looks in PATH, and then in `others`. */
export function findProgram(tool: string, others: readonly string[] = []): string | undefined {
  return [...(process.env.PATH ?? '').split(delimiter), ...others]
    .map((folder) => resolve(folder, tool))
    .find(isProgram);
}

export const isInstalled = (tool: string): boolean => findProgram(tool) !== undefined;

export interface ToolResult {
  /** `null` if it could not be started, or was killed. */
  readonly status: number | null;
  readonly complaint: string;
}

/** How a child whose standard error is a pipe ended. */
export function outcomeOf(child: ChildProcess): Promise<ToolResult> {
  let complaint = '';
  child.stderr?.setEncoding('utf8').on('data', (text: string) => (complaint = (complaint + text).slice(-2000)));
  return new Promise((resolve) => {
    child.on('error', (error) => resolve({ status: null, complaint: error.message }));
    child.on('close', (status) => resolve({ status, complaint: complaint.trim() }));
  });
}

/** Runs a program to its end. It gets `fd` as its descriptor 3. */
export function runTool(tool: string, args: readonly string[], { fd }: { fd?: number } = {}) {
  return outcomeOf(spawn(tool, args, { stdio: ['ignore', 'ignore', 'pipe', fd ?? 'ignore'] }));
}
