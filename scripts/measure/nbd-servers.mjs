// A default `bdio verify` on real NBD servers, on Unix sockets. Usage: node scripts/measure/nbd-servers.mjs
import { spawn } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { verify } from '../../dist/api/index.js';

const CASES = [
  ['nbdkit memory 8G'],
  ['nbdkit --filter=blocksize memory 8G minblock=4096 maxdata=64K'],
  ['nbdkit --filter=cache memory 8G'],
  ['nbdkit --filter=cow memory 8G'],
  ['qemu-nbd -f raw IMAGE'],
  ['nbdkit --filter=error memory 8G error-rate=1%'],
  ['nbdkit memory 8G', 'SIGKILL'],
  ['nbdkit memory 8G', 'SIGSTOP'],
];

console.log('| Server | Verdict | Operations | Seconds |\n|---|---|---|---|');
for (const [command, signal] of CASES) {
  const folder = mkdtempSync(join(tmpdir(), 'bdio-measure-'));
  const [socket, ready, image] = ['socket', 'pid', 'image'].map((name) => join(folder, name));
  writeFileSync(image, '');
  truncateSync(image, 2 ** 33);
  const [tool, ...args] = command.split(' ').map((word) => (word === 'IMAGE' ? image : word));
  const listen = tool === 'nbdkit' ? ['-f', '-U', socket, '-P', ready] : ['-k', socket, `--pid-file=${ready}`];
  const server = spawn(tool, [...listen, ...args], { stdio: 'ignore' });
  try {
    while (!existsSync(ready) && server.exitCode === null) await setTimeout(10);
    const onProgress = ({ fraction }) => signal && fraction > 0.2 && server.kill(signal);
    const report = await verify(
      { nbd: `nbd+unix:///?socket=${socket}` },
      { destroy: true, seed: 1, out: false, onProgress },
    );
    const name = `\`${command}\`${signal ? `, ${signal} in mid-run` : ''}`;
    console.log(`| ${name} | ${report.verdict} | ${report.operations} | ${report.seconds.toFixed(1)} |`);
    if (report.verdict !== 'pass')
      console.error(report.reason ?? report.failures.map(({ message }) => message).join('\n'));
  } finally {
    server.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  }
}
