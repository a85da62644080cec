import { constants, readFileSync } from 'node:fs';

const { O_NONBLOCK, O_DIRECTORY, O_NOFOLLOW, O_NOCTTY, O_RDWR } = constants;

/**
 * Whether an open is that of `sync -f`. Linux answers `syncfs` on such a mount by itself, with success, so the open that
 * comes before it is the only moment at which the command can be made to keep its promise.
 */
export function isSyncCommand(openFlags: number, pid: number): boolean {
  if ((openFlags & (O_NONBLOCK | O_DIRECTORY | O_NOFOLLOW | O_NOCTTY | O_RDWR)) !== O_NONBLOCK) return false;
  try {
    // The name comes first: reading the arguments waits for the caller's memory, which a page fault on us may hold.
    if (readFileSync(`/proc/${pid}/comm`, 'latin1') !== 'sync\n') return false;
    const args = readFileSync(`/proc/${pid}/cmdline`, 'latin1').split('\0');
    return args.some((arg) => arg === '-f' || (arg.length > 2 && '--file-system'.startsWith(arg)));
  } catch {
    return false;
  }
}
