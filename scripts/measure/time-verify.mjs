import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The user and system time of the processes that have ended below this one. */
function childCpuSeconds() {
  const [user, system] = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ').slice(13, 15);
  return (Number(user) + Number(system)) / 100;
}

/** Times a whole `bdio verify` with seed 1: start-up, compiling, and the verdict. */
export function timeVerify(args, { checkout = ROOT, env = {} } = {}) {
  const [started, cpuBefore] = [performance.now(), childCpuSeconds()];
  const command = [join(checkout, 'dist/cli/main.js'), 'verify', ...args, '--seed=1', '--json=-'];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, {
    encoding: 'utf8',
    env: { ...process.env, ...env },
  });
  if (status === 2) throw new Error(stderr);
  const seconds = (performance.now() - started) / 1000;
  return { report: JSON.parse(stdout), seconds, cpuSeconds: childCpuSeconds() - cpuBefore };
}
