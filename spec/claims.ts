import type { RuleId } from './rules/catalogue.js';

export interface Claim {
  readonly section: string;
  readonly claim: string;
  /** What we find. */
  readonly finding: string;
  readonly rules: readonly RuleId[];
  /** The races that refute it as it is written. */
  readonly races?: readonly string[];
}

/** What the paper claims, in our words. */
export const CLAIMS: readonly Claim[] = [
  {
    section: '1.3',
    claim: 'Programs run unchanged, on the standard file API.',
    finding: 'Holds, if the direct path keeps the checks, counts and errors of buffered I/O.',
    rules: [
      'FILE-VALID-SUCCEEDS',
      'FILE-READ-COUNT',
      'FILE-WRITE-COUNT',
      'FILE-SIZE',
      'FILE-POSITION',
      'FILE-BAD-ADDRESS',
      'FILE-NO-SPACE',
    ],
  },
  {
    section: '1.3',
    claim: 'The page cache is bypassed.',
    finding: 'Holds: a miss inserts nothing. Every call must still look the cache up.',
    rules: ['SPLIT-NO-CACHING', 'SPLIT-COVERS'],
  },
  {
    section: '1.3',
    claim: 'Any byte range works.',
    finding: 'Holds, if a write zeroes the rest of a new block.',
    rules: ['FILE-DIRECT-ALIGNMENT', 'FILE-ZEROS', 'DEV-COUNT'],
  },
  {
    section: '1.3',
    claim: 'Devices work that the MMU cannot map.',
    finding: 'Holds: the byte interface only ever copies.',
    rules: ['DEV-READ-LAST-WRITE', 'PORT-CALLER-MEMORY'],
  },
  {
    section: '1.3',
    claim: 'Data stays consistent when BDIO is mixed with buffered I/O.',
    finding: 'Holds one call at a time. With calls that overlap, it needs locks that the paper does not have.',
    rules: [
      'FILE-READ-LAST-WRITE',
      'CACHE-COHERENT',
      'CACHE-NO-LOST-WRITE',
      'HIST-NO-STALE',
      'HIST-NO-FOREIGN',
      'HIST-NO-FALSE-ZEROS',
    ],
    races: ['R1', 'R2', 'R3', 'R4', 'R5', 'R6'],
  },
  {
    section: '2.1',
    claim: "A device's byte interface can be switched on and off at run time.",
    finding: 'Holds between calls. During a direct write, the switch lets a buffered read fill a stale page.',
    rules: ['FILE-READ-LAST-WRITE', 'CACHE-COHERENT'],
    races: ['R1'],
  },
  {
    section: '2.2',
    claim: 'In BDR a cached page has priority, and a small read moves only its own bytes.',
    finding: 'Holds, if the choice is made page by page.',
    rules: ['SPLIT-COVERS', 'FILE-READ-LAST-WRITE'],
    races: ['P1'],
  },
  {
    section: '2.2',
    claim: 'The SSD-backed ramdisk writes to both legs synchronously, and so is durable.',
    finding:
      'Holds for what has been written back and flushed. A BDR write that has returned is only in the page cache.',
    rules: ['MIRROR-AGREE', 'MIRROR-DURABLE', 'MIRROR-READ-DURABLE', 'CRASH-KEEPS-SYNCED', 'CRASH-LEGS-AGREE'],
    races: ['M1', 'M2'],
  },
  {
    section: '2.3',
    claim: 'get_block splits a range into contiguous runs, with one device call for each.',
    finding: 'Holds for written extents. Holes and unwritten extents need no call, and read as zeros.',
    rules: ['SPLIT-COVERS', 'SPLIT-CUTS', 'MAP-STABLE', 'MAP-RUN-LENGTH'],
  },
  {
    section: '2.4.1',
    claim: 'A file system needs only to hand its get_block to the BDIO layer.',
    finding: 'Not quite: it must allocate blocks as unwritten, and keep truncation away from reads.',
    rules: ['MAP-NEW-UNWRITTEN', 'MAP-ONE-OWNER', 'SPLIT-OWN-BLOCKS'],
    races: ['R2', 'R3'],
  },
  {
    section: '2.4.2',
    claim: 'A driver needs only bd_read and bd_write, in a few dozen lines.',
    finding: 'Holds. The paper gives their result no meaning; ours is the count of bytes moved.',
    rules: ['PORT-RESULT', 'DEV-COUNT', 'DEV-CAPACITY', 'DEV-BAD-ADDRESS', 'C-MEMORY-SAFE'],
  },
  {
    section: '3',
    claim: 'BDIO and BDR are faster than buffered I/O on the same device.',
    finding: 'No rule speaks of speed. bdio bench measures it, for the engine and on your own traces.',
    rules: [],
  },
];
