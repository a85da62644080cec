import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, existsSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { CHANNELS } from './initramfs.js';
import { quoted } from './tools.js';

/** A virtual machine, as plain data. */
export interface Hardware {
  readonly qemu: string;
  readonly setpriv: string;
  readonly kernelImage: string;
  readonly initramfs: string;
  readonly commandLine: string;
  /** The accelerator, the processors and the memory. */
  readonly args: readonly string[];
  /** An image to use in place of the disk that the host serves. */
  readonly diskFile?: string;
}

/** Each is a socket pair that QEMU inherits, so that nothing listens anywhere. */
const LINES = ['console', 'monitor', 'disk', ...CHANNELS] as const;
const FIRST_FD = 3;
const fdOf = (line: (typeof LINES)[number]): number => FIRST_FD + LINES.indexOf(line);
const MAX_LOG_LENGTH = 2 ** 19;
const POLL_MS = 10;

export function argumentsOf({ kernelImage, initramfs, commandLine, args, diskFile }: Hardware): string[] {
  const sockets = LINES.filter((line) => line !== 'disk');
  const disk =
    diskFile === undefined
      ? `driver=nbd,node-name=disk,server.type=fd,server.str=${fdOf('disk')}`
      : JSON.stringify({ driver: 'file', 'node-name': 'disk', filename: diskFile });
  return [
    args,
    ['-nodefaults', '-no-user-config', '-no-reboot', '-nic', 'none', '-display', 'none'],
    ['-kernel', kernelImage, '-initrd', initramfs, '-append', commandLine],
    sockets.flatMap((line) => ['-chardev', `socket,id=${line},fd=${fdOf(line)}`]),
    ['-serial', 'chardev:console', '-mon', 'chardev=monitor,mode=control', '-device', 'virtio-serial-pci'],
    CHANNELS.flatMap((name) => ['-device', `virtserialport,chardev=${name},name=${name}`]),
    ['-blockdev', disk],
    ['-device', 'virtio-blk-pci,drive=disk,write-cache=on,physical_block_size=4096,discard=off,write-zeroes=off'],
  ].flat();
}

interface MonitorMessage {
  readonly return?: unknown;
  readonly error?: { readonly desc: string };
}

/** One QEMU process. It cannot outlive this one, however this one ends. */
export class Qemu {
  /** What the kernel has printed, or the start of it. */
  log = '';
  /** What QEMU itself has printed. */
  complaint = '';
  /** Settles with how it ended. */
  readonly ended: Promise<string>;
  onLog: (() => void) | undefined;
  private readonly child: ChildProcess;
  private readonly answers: ((message: MonitorMessage) => void)[] = [];
  private isOver = false;

  /** With a snapshot it starts paused: see `resume`. */
  constructor(hardware: Hardware, snapshot?: string) {
    const saved = snapshot === undefined ? [] : [openSync(snapshot, 'r')];
    const incoming = saved.flatMap(() => ['-incoming', `fd:${FIRST_FD + LINES.length}`]);
    // In a process group of its own, since a guest that Ctrl-C had ended would look like one that crashed.
    this.child = spawn(
      hardware.setpriv,
      ['--pdeathsig', 'KILL', hardware.qemu, ...argumentsOf(hardware), ...incoming],
      {
        stdio: ['ignore', 'ignore', 'pipe', ...LINES.map(() => 'pipe' as const), ...saved],
        cwd: '/',
        detached: true,
      },
    );
    saved.forEach((fd) => closeSync(fd));
    this.ended = new Promise<string>((resolve) => {
      this.child.on('error', (error) => resolve(`could not be started: ${error.message}`));
      this.child.on('close', (status, signal) =>
        resolve(signal ? `was killed by ${signal}` : `ended with status ${status}`),
      );
    }).finally(() => (this.isOver = true));
    this.child
      .stderr!.setEncoding('utf8')
      .on('data', (text: string) => (this.complaint = (this.complaint + text).slice(0, 2000)));
    for (const line of LINES) this.line(line).on('error', () => {});
    this.line('console').on('data', (bytes: Buffer) => {
      if (this.log.length < MAX_LOG_LENGTH) this.log += bytes.toString('latin1').replaceAll('\r', '');
      this.onLog?.();
    });
    createInterface(this.line('monitor'))
      .on('error', () => {})
      .on('line', (text) => {
        const message = JSON.parse(text.endsWith('}') ? text : '{}') as MonitorMessage;
        if ('return' in message || 'error' in message) this.answers.shift()?.(message);
      });
    this.command('qmp_capabilities').catch(() => {});
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  line(name: (typeof LINES)[number]): Socket {
    return this.child.stdio[fdOf(name) as 3] as Socket;
  }

  async command<T = unknown>(execute: string, args: object = {}): Promise<T> {
    const answered = new Promise<MonitorMessage>((resolve) => this.answers.push(resolve));
    this.line('monitor').write(`${JSON.stringify({ execute, arguments: args })}\n`);
    const message = await Promise.race([answered, this.ended.then((how) => ({ error: { desc: `QEMU ${how}` } }))]);
    if (message.error !== undefined) throw new Error(`${execute}: ${message.error.desc}`);
    return (message as MonitorMessage).return as T;
  }

  /** Waits for the snapshot to be loaded, and lets the guest run. */
  async resume(): Promise<void> {
    while ((await this.command<{ status: string }>('query-status')).status === 'inmigrate') await setTimeout(POLL_MS);
    await this.command('cont');
  }

  /** Stops the guest, and writes its memory and devices to a file. */
  async save(path: string): Promise<void> {
    const part = quoted(`${path}.part`);
    await this.command('stop');
    await this.command('migrate-set-parameters', { 'max-bandwidth': 2 ** 40 });
    await this.command('migrate', { uri: `exec:cat > ${part} && mv ${part} ${quoted(path)}` });
    for (let status = ''; status !== 'completed' || !existsSync(path); await setTimeout(POLL_MS)) {
      status = (await this.command<{ status?: string }>('query-migrate')).status ?? '';
      if (status === 'failed' || /^cat: /m.test(this.complaint))
        throw new Error(`cannot write the snapshot ${path}: ${this.complaint.trim()}`);
    }
  }

  kill(): void {
    if (!this.isOver) this.child.kill('SIGKILL');
  }
}
