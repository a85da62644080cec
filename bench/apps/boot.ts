// The paper's §3.3.3: a virtual machine whose disk is an image file on the file system that is measured.
import { copyFileSync, cpSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { outputOf, runTool } from '../../adapters/c/compiler.js';
import { SERVED_DEVICE } from '../../adapters/vm/guest-driver.js';
import { Guest } from '../../adapters/vm/guest.js';
import type { Machine } from '../../adapters/vm/machine.js';
import { requireTool } from '../../adapters/vm/tools.js';
import type { App } from './results.js';
import type { Place } from './run-apps.js';

export const GUEST_APPS = ['boot', 'guest write', 'guest read'] as const satisfies App[];
const MOVED_MIB = 64;
const STEP_MS = 300_000;
const IMAGE = 'disk.img';

const SCRIPTS: Readonly<Partial<Record<App, string>>> = {
  boot: `mkdir /disk && mount -t ext4 ${SERVED_DEVICE} /disk &&
    chroot /disk /busybox sh -c '/busybox find /modules -type f | /busybox xargs /busybox cat' >/dev/null &&
    dmesg >/disk/boot.log && sync`,
  'guest write': `dd if=/dev/zero of=/disk/data bs=1M count=${MOVED_MIB} oflag=direct conv=fsync`,
  'guest read': 'dd if=/disk/data of=/dev/null bs=1M iflag=direct',
};

async function run(...words: string[]): Promise<void> {
  outputOf(await runTool(words, `cannot run ${words[0]}`), `${words[0]} failed`);
}

/** A root file system of busybox and the kernel's modules. Returns its path. */
export async function makeImage({ kernel }: Machine, folder: string): Promise<string> {
  const [root, image] = [join(folder, 'root'), join(folder, IMAGE)];
  mkdirSync(root);
  cpSync(join(kernel.modules, 'kernel'), join(root, 'modules'), { recursive: true });
  copyFileSync(kernel.busybox!, join(root, 'busybox'));
  await run(requireTool('mkfs.ext4'), '-q', '-E', 'lazy_itable_init=0,lazy_journal_init=0', '-d', root, image, '768M');
  return image;
}

/** One guest at a time, booted from cold on a copy of the image. */
export class BootedGuests {
  private guest: Guest | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly image: string,
    private readonly signal: AbortSignal | undefined,
  ) {}

  in(place: Place): Place {
    const use: Place['use'] = (work) =>
      place.use(async (folder, counters) => {
        const diskFile = join(folder, IMAGE);
        // By another process, since this one serves the mount.
        await run('cp', '--sparse=always', this.image, diskFile);
        await run('sync', diskFile);
        this.guest = new Guest({ ...this.machine.hardware, diskFile });
        this.guest.patienceMs = STEP_MS;
        await work(folder, counters).finally(() => this.guest!.stop());
      });
    return { ...place, use };
  }

  readonly time = async (app: App): Promise<number> => {
    this.signal?.throwIfAborted();
    const began = performance.now();
    if (app === 'boot') await this.guest!.start();
    await this.guest!.shell(SCRIPTS[app]!, app);
    return (performance.now() - began) / 1000;
  };
}
