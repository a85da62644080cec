import type { Ingredient, INGREDIENTS } from '../ingredients.js';

export interface Race {
  /** Its scenarios carry this as their `race`. */
  readonly id: string;
  readonly title: string;
  /** What the paper says, or leaves unsaid. */
  readonly cause: string;
  /** What must be taken from the paper's protocol for the race to show, if anything. */
  readonly without?: Ingredient;
  readonly repair: keyof typeof INGREDIENTS;
  readonly remark?: string;
}

/** Where the paper is silent or wrong. The explorer finds each of these, and checks each repair. */
export const RACES: readonly Race[] = [
  {
    id: 'R1',
    title: 'A fill during a direct write leaves a stale page',
    cause:
      'Section 2.3 invalidates once, before the write. Nothing stops a buffered read or readahead from filling the page again before the new bytes land.',
    repair: 'fill-lock',
    remark:
      'A second invalidation is cheaper, but readers that take no lock can still see the new value and then the old one, or zeros where an append is landing. Even with the fill lock, a read beside an append needs the repair of R4.',
  },
  {
    id: 'R2',
    title: "A direct read returns another file's data after a truncation",
    cause: 'A read holds no lock between get_block and bd_read, so its block can be freed and reused in between.',
    repair: 'read-lock',
    remark: 'A count of reads in flight works too, but only if it is raised under the inode lock.',
  },
  {
    id: 'R3',
    title: 'A direct read sees a new block before its data',
    cause:
      "The get_block that the paper uses for ext4 allocates blocks as already written. Until the data arrives, a reader that maps one finds its last owner's bytes.",
    repair: 'unwritten',
    remark: 'Sharing the inode lock hides this from write, but not from the writeback of an mmap store.',
  },
  {
    id: 'R4',
    title: 'A read that races an append returns zeros that nobody wrote',
    cause:
      'The read misses, the append dirties a page and raises the size, and the read then takes the new size to a device that lacks the bytes.',
    repair: 'size-first',
    remark: 'A read that shares the inode lock, as in the strict protocol, has no need of it.',
  },
  {
    id: 'R5',
    title: 'An mmap store erases a direct write',
    cause:
      'A fault fills the page with the old bytes and a store dirties it. No invalidation may drop a dirty page, so writeback puts the old bytes back.',
    repair: 'fill-lock',
    remark: 'Linux tolerates this under O_DIRECT. BDIO cannot, because its callers never chose direct I/O.',
  },
  {
    id: 'R6',
    title: 'Writers without the inode lock lose writes',
    cause:
      'The paper states no locking. A file system gives writers the inode lock, but a raw block device, as in its sections 3.1 and 3.2, does not.',
    without: 'write-lock',
    repair: 'write-lock',
  },
  {
    id: 'P1',
    title: 'A partly cached read skips a dirty page',
    cause:
      "On a miss, section 2.3 hands the request's position and length to the file system. Taken literally, that passes over later pages of the range, with no concurrency at all.",
    without: 'per-page-lookup',
    repair: 'per-page-lookup',
  },
  {
    id: 'M1',
    title: 'Overlapping writes reach the legs of the mirror in opposite orders',
    cause: 'Section 2.2 sends each write to both legs, and says nothing of two writes at once.',
    repair: 'mirror-serial',
  },
  {
    id: 'M2',
    title: 'An SSD error leaves the legs of the mirror different',
    cause: 'The paper gives no order for the legs. If the RAM goes first, it keeps a write that the SSD then refuses.',
    repair: 'mirror-ssd-first',
  },
  {
    id: 'M3',
    title: 'A flush misses a write that completed early',
    cause: 'Section 2.2 rightly makes the mirror synchronous. This is what a driver loses by completing after the RAM.',
    without: 'mirror-both',
    repair: 'mirror-both',
  },
];
