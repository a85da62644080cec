// Starts servers and programs for the mount's measurements and tests. Nothing here outlives its callback.
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const cliPath = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url));

/** `work` gets a place for its files and its children. `limitMs` bounds the life of each child. */
export async function inSandbox(work, limitMs = 90_000) {
  const sandbox = new Sandbox(mkdtempSync(join(tmpdir(), 'bdio-mount-')), limitMs);
  try {
    return await work(sandbox);
  } finally {
    await sandbox.clear();
  }
}

class Sandbox {
  #running = new Set();
  #folders = new Set();

  constructor(root, limitMs) {
    this.root = root;
    this.limitMs = limitMs;
  }

  path(name) {
    return join(this.root, name);
  }

  /** A folder that may be mounted on. */
  folder(name = 'mnt') {
    if (!this.#folders.has(this.path(name))) mkdirSync(this.path(name));
    this.#folders.add(this.path(name));
    return this.path(name);
  }

  start(command, args, options = {}) {
    const child = spawn(command, args, { cwd: this.root, timeout: this.limitMs, killSignal: 'SIGKILL', ...options });
    const output = { stdout: '', stderr: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
    const done = new Promise((resolve, reject) => {
      child.on('error', reject).on('close', (status) => resolve({ status, ...output }));
    }).finally(() => this.#running.delete(started));
    const started = { child, output, done };
    this.#running.add(started);
    return started;
  }

  /** Returns what the script printed, and throws if any command in it fails. */
  async shell(script, cwd = this.root) {
    const args = ['-euo', 'pipefail', '-c', `cd "$0"\n${script}`, cwd];
    const { status, stdout, stderr } = await this.start('bash', args).done;
    if (status !== 0) throw new Error(`status ${status} from ${script}\n${stdout.slice(-2000)}${stderr.slice(-2000)}`);
    return stdout;
  }

  bdio(args, options) {
    return this.start(process.execPath, [cliPath, ...args], options);
  }

  /** Starts `bdio mount` in its own process, and waits until it serves. */
  async mount(args = [], { name, ...options } = {}) {
    const folder = this.folder(name);
    const server = this.bdio(['mount', folder, ...args], options);
    const early = await Promise.race([server.done, new Promise((up) => server.child.stdout.once('data', () => up()))]);
    if (early) throw new Error(`bdio mount ended with status ${early.status}: ${early.stderr}`);
    const stop = (signal = 'SIGTERM') => {
      server.child.kill(signal);
      return server.done;
    };
    return { ...server, folder, stop };
  }

  /** Starts `nbdkit memory` on a socket of its own. */
  async nbdkit(size) {
    const [socket, pidFile] = [this.path('nbd.sock'), this.path('nbd.pid')];
    const server = this.start('nbdkit', ['--exit-with-parent', '-U', socket, '-P', pidFile, 'memory', size]);
    while (!existsSync(pidFile)) {
      if (await Promise.race([server.done, sleep(20)])) throw new Error(`nbdkit ended: ${server.output.stderr}`);
    }
    return { ...server, uri: `nbd+unix:///?socket=${socket}` };
  }

  async clear() {
    for (const { child } of this.#running) child.kill('SIGKILL');
    await Promise.race([
      Promise.allSettled([...this.#running].map(({ done }) => done)),
      sleep(5000, 0, { ref: false }),
    ]);
    const [tool, ...flags] = process.getuid() === 0 ? ['umount', '-l'] : ['fusermount3', '-uz'];
    for (const folder of this.#folders) spawnSync(tool, [...flags, folder]);
    rmSync(this.root, { recursive: true, force: true });
  }
}
