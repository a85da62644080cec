import { accessSync, constants, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { AGENT_FOLDER, buildAgent } from '../syscalls/local-agent.js';
import { cached, digestOf, digestOfFolder } from './cache.js';
import { Guest } from './guest.js';
import { makeInitramfs } from './initramfs.js';
import type { GuestKernel } from './kernels.js';
import { argumentsOf, type Hardware } from './qemu.js';
import { StockModules } from './stock-modules.js';
import { requireHost, requireTool } from './tools.js';

export const KERNEL_SOURCES = fileURLToPath(new URL('../../../kernel/', import.meta.url));

export interface MachineOptions {
  readonly kvm?: boolean | undefined;
  /** In place of the options for checking, for a machine that measures. */
  readonly tuning?: Tuning;
}

export interface Tuning {
  readonly commandLine: readonly string[];
  /** The accelerator and the processors. */
  readonly args: readonly string[];
  readonly memoryMib?: number;
}

/** A booted guest in the user's cache, as plain data. */
export interface Machine {
  readonly kernel: GuestKernel;
  readonly hardware: Hardware;
  readonly snapshot: string;
}

export const MEMORY_MIB = 1024;
const BOOT_MS = 120_000;
const KVM_BOOT_MS = 20_000;
const TAINT = { badPage: 1 << 5, oops: 1 << 7, warning: 1 << 9 };
const PANIC_PRINT = { tasks: 1 << 0, everyCpu: 1 << 6 };

/** Any complaint of the kernel is a panic, so that the call that caused it is the one that never returns. */
const ALWAYS = [
  'console=ttyS0 loglevel=5 printk.time=0 panic=-1 oops=panic softlockup_panic=1 sysctl.kernel.hung_task_panic=1',
  `panic_on_taint=${(TAINT.badPage | TAINT.oops | TAINT.warning).toString(16)}`,
  `unknown_nmi_panic panic_print=${PANIC_PRINT.tasks | PANIC_PRINT.everyCpu}`,
  'cryptomgr.notests mitigations=off no_timer_check tsc=reliable rcupdate.rcu_expedited=1',
];

export const KVM_ARGS = ['-accel', 'kvm', '-cpu', 'host'];

const checking = (kvm: boolean): Tuning => ({
  commandLine: ['slub_debug=ZP;FZPU,kmalloc-* page_poison=1 preempt=full'],
  args: [...(kvm ? KVM_ARGS : ['-accel', 'tcg,thread=multi', '-cpu', 'qemu64,+smap,+smep']), '-smp', '2'],
});

export function requireEmulator(): Pick<Hardware, 'qemu' | 'setpriv'> {
  requireHost();
  return { qemu: requireTool('qemu-system-x86_64'), setpriv: requireTool('setpriv') };
}

function requireKvm(): void {
  try {
    accessSync('/dev/kvm', constants.R_OK | constants.W_OK);
  } catch (error) {
    throw new UsageError(`--kvm cannot use /dev/kvm (${messageOf(error)}): join its group, or leave --kvm out`);
  }
}

async function agentProgram(): Promise<string> {
  const digest = digestOf(digestOfFolder(AGENT_FOLDER), readFileSync(join(KERNEL_SOURCES, 'include/bdio/control.h')));
  const folder = await cached('builds', `agent-${digest}`, buildAgent);
  return join(folder, 'agent');
}

async function boot(hardware: Hardware, snapshot: string, { release }: GuestKernel, kvm: boolean): Promise<void> {
  const guest = new Guest(hardware);
  try {
    await guest.within(kvm ? KVM_BOOT_MS : BOOT_MS, () => guest.start());
    await guest.save(snapshot);
  } catch (error) {
    const advice = kvm ? '\nKVM may not work on this machine, though /dev/kvm is there: leave --kvm out.' : '';
    throw new UsageError(`the guest of kernel ${release} does not start: ${messageOf(error)}${advice}`);
  } finally {
    await guest.stop();
  }
}

/** Boots the kernel once. From then on guests start from its snapshot. */
export async function prepareMachine(
  kernel: GuestKernel,
  { kvm = false, tuning = checking(kvm) }: MachineOptions,
): Promise<Machine> {
  const { qemu, setpriv } = requireEmulator();
  if (kvm) requireKvm();
  if (kernel.busybox === undefined)
    throw new UsageError('a guest needs busybox. Run bdio vm setup, or: sudo apt-get install busybox-static');
  const modules = new StockModules(kernel).withNeeds(['virtio_pci', 'virtio_console', 'virtio_blk']);
  const initramfs = makeInitramfs(await agentProgram(), kernel.busybox, modules);
  const commandLine = [...ALWAYS, ...tuning.commandLine].join(' ');
  const args = [...tuning.args, '-m', String(tuning.memoryMib ?? MEMORY_MIB)];
  const at = (folder: string): Machine => ({
    kernel,
    hardware: { qemu, setpriv, kernelImage: kernel.image, initramfs: join(folder, 'initramfs'), commandLine, args },
    snapshot: join(folder, 'snapshot'),
  });
  const digest = digestOf(
    kernel.identity,
    `${qemu} ${statSync(qemu).mtimeMs}`,
    initramfs,
    ...argumentsOf(at('').hardware),
  );
  const folder = await cached('builds', `guest-${digest}`, async (into) => {
    const { hardware, snapshot } = at(into);
    writeFileSync(hardware.initramfs, initramfs);
    await boot(hardware, snapshot, kernel, kvm);
  });
  return at(folder);
}
