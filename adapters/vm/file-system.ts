import { UsageError } from '../../spec/ports/errors.js';
import type { Request } from '../syscalls/wire.js';
import type { Guest } from './guest.js';
import type { GuestKernel } from './kernels.js';
import { StockModules } from './stock-modules.js';
import { quoted, requireTool } from './tools.js';

export const MOUNT_POINT = '/bdio';
const MIB = 2 ** 20;
const BYTES_AN_INODE = 2 ** 16;

interface Recipe {
  /** The arguments of mkfs, for a device of this size. No work may be left for after the mount. */
  readonly mkfs: (bytes: number) => string;
  /** More arguments, which are dropped if mkfs refuses them. */
  readonly preferred?: string;
  readonly check: readonly [tool: string, args: string];
  readonly leastBytes: number;
}

const ext = (bytes: number) =>
  `-q -F -b 4096 -N ${Math.max(1024, Math.floor(bytes / BYTES_AN_INODE))} -m 0 -E nodiscard,lazy_itable_init=0`;
const journalled = (bytes: number) => `${ext(bytes)},lazy_journal_init=1 -J size=4`;

const RECIPES: Readonly<Record<string, Recipe>> = {
  ext4: { mkfs: journalled, check: ['e2fsck', '-fn'], leastBytes: 16 * MIB },
  ext3: { mkfs: journalled, check: ['e2fsck', '-fn'], leastBytes: 16 * MIB },
  ext2: { mkfs: ext, check: ['e2fsck', '-fn'], leastBytes: 8 * MIB },
  xfs: {
    mkfs: (bytes) => `-q -f -K -d agcount=${bytes < 64 * MIB ? 1 : 2}`,
    // Every mount reads the log, so a small one makes each crash state cheaper. A larger device needs more.
    preferred: '-l size=6m',
    check: ['xfs_repair', '-n'],
    leastBytes: 32 * MIB,
  },
  btrfs: {
    mkfs: (bytes) => `-q -f -K ${bytes < 256 * MIB ? '--mixed' : ''}`,
    check: ['btrfs', 'check'],
    leastBytes: 32 * MIB,
  },
  f2fs: { mkfs: () => '-q -f -t 0', check: ['fsck.f2fs', '--dry-run'], leastBytes: 64 * MIB },
};

/** Those on which the BDIO layer has a get_block. */
export const LAYERED_TYPES = ['ext4', 'xfs'];
/** mkfs.xfs takes these for a test suite, and then allows less than 300 MB. */
const SMALL_XFS = 'TEST_DIR=1 TEST_DEV=1 QA_CHECK_FS=1';

/** The options that are flags of mount(2), and mean nothing to a file system. */
const MOUNT_FLAGS = new Map(
  Object.entries({
    defaults: 0,
    rw: 0,
    async: 0,
    nosuid: 2,
    nodev: 4,
    noexec: 8,
    sync: 16,
    dirsync: 128,
    noatime: 2 ** 10,
    nodiratime: 2 ** 11,
    relatime: 2 ** 21,
    strictatime: 2 ** 24,
    lazytime: 2 ** 25,
  }),
);

/** Makes, mounts and checks one type of file system in a guest, with the host's tools. */
export class FileSystem {
  readonly leastBytes: number;
  private readonly recipe: Recipe;
  private readonly options: readonly string[];

  constructor(
    private readonly kernel: GuestKernel,
    readonly type: string,
    options = '',
  ) {
    if (!Object.hasOwn(RECIPES, type))
      throw new UsageError(`--mkfs ${type}: expected none, ${Object.keys(RECIPES).join(', ')}`);
    this.recipe = RECIPES[type]!;
    this.leastBytes = this.recipe.leastBytes;
    this.options = options.split(',').filter(Boolean);
    if (this.options.includes('ro')) throw new UsageError('--mount-options ro leaves nothing to check');
  }

  get name(): string {
    return this.options.length === 0 ? this.type : `${this.type} (${this.options.join(',')})`;
  }

  private get module(): string {
    return this.type.startsWith('ext') ? 'ext4' : this.type;
  }

  /** Refuses at once what would fail only after the builds. */
  requireParts(): void {
    const { kernel, type } = this;
    requireTool(`mkfs.${type}`);
    if (!new StockModules(kernel).has(this.module)) throw new UsageError(`the kernel ${kernel.release} has no ${type}`);
  }

  async loadModules(guest: Guest): Promise<void> {
    for (const module of new StockModules(this.kernel).withNeeds([this.module])) await guest.load(module);
  }

  async make(guest: Guest, device: string, bytes: number): Promise<void> {
    const tool = `mkfs.${this.type}`;
    const mkfs = await guest.install(requireTool(tool));
    const { preferred } = this.recipe;
    const command = (more = '') => `${SMALL_XFS} ${mkfs} ${this.recipe.mkfs(bytes)} ${more} ${quoted(device)}`;
    const firstTry = preferred === undefined ? '' : `${command(preferred)} 2>/dev/null || `;
    await guest.shell(`mkdir -p ${MOUNT_POINT}; ${firstTry}${command()}`, tool);
  }

  mounting(device: string): Request {
    const flags = this.options.reduce((all, option) => all | (MOUNT_FLAGS.get(option) ?? 0), 0);
    const own = this.options.filter((option) => !MOUNT_FLAGS.has(option));
    return { op: 'mount', flags, texts: [device, MOUNT_POINT, this.type, own.join(',')] };
  }

  /** With the kernel's reason, if it refuses. */
  async mount(guest: Guest, device: string): Promise<string | undefined> {
    const { result } = await guest.agent.ask(this.mounting(device));
    return result < 0 ? guest.shell('dmesg | tail -n 3') : undefined;
  }

  remountCommand(device: string): string {
    const options = quoted(['rw', ...this.options].join(','));
    return `umount ${MOUNT_POINT} && mount -t ${this.type} -o ${options} ${quoted(device)} ${MOUNT_POINT}`;
  }

  /** Throws if the unmounted device is not clean. */
  async check(guest: Guest, device: string): Promise<void> {
    const [tool, args] = this.recipe.check;
    await guest.shell(`${await guest.install(requireTool(tool))} ${args} ${quoted(device)}`, tool);
  }
}

export const UNMOUNTING: readonly Request[] = [{ op: 'closeAll' }, { op: 'unmount', texts: [MOUNT_POINT] }];
