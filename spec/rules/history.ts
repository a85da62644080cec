import { decision, linux, paper, type RuleGroup } from './rule.js';

export const historyRules = {
  'HIST-NO-STALE': {
    sentence: 'A read returns no byte that a write had replaced before the read began.',
    source: decision('Per-byte regularity is the most that ext4 gives when buffered and direct I/O mix.'),
    enforcedIn: 'spec/consistency/regular.ts#checkBytes',
  },
  'HIST-NO-FOREIGN': {
    sentence: 'A read returns no byte that was never written to that place.',
    source: decision("Such bytes are another file's, or the device's earlier contents."),
    enforcedIn: 'spec/consistency/regular.ts#checkBytes',
  },
  'HIST-NO-FALSE-ZEROS': {
    sentence: 'A read returns zeros only where a hole, a punch, a shrink or a zero write puts them.',
    source: linux(
      'A buffered read that races an append sees the data or the end of the file. Only O_DIRECT showed zeros.',
    ),
    enforcedIn: 'spec/consistency/regular.ts#checkWithZeros',
  },
  'HIST-SIZE': {
    sentence:
      'The size that a call sees lies between the smallest and largest that the file may have had during the call.',
    source: linux('An extending write may become visible in stages.'),
    enforcedIn: 'spec/consistency/sizes.ts#sizesIn',
  },
  'HIST-READS-AGREE': {
    sentence: 'With no update in flight, repeated reads agree, except where a write failed.',
    source: decision('Overlapping writes may leave either winner in each byte, but only one.'),
    enforcedIn: 'spec/consistency/settler.ts#settleCell',
  },
  'HIST-APPENDS': {
    sentence:
      'Appends, and calls that share a file position, take ranges that do not overlap, in an order that respects which came first.',
    source: linux('The offset of an append is read under the inode lock.'),
    enforcedIn: 'spec/consistency/placement.ts#placements',
  },
  'HIST-NAMES': {
    sentence:
      'An open finds a file that its name stood for during the call, or since the folder was last synced if power was lost: a name that is being replaced is never missing, and of the opens that race to make a file, just one does.',
    source: linux(
      'rename(2) replaces its target at one instant, and fsync(2) of the folder makes that durable. open(2) looks and makes in one step.',
    ),
    enforcedIn: 'spec/consistency/names.ts#NameHistory',
  },
  'HIST-LINEARIZABLE': {
    sentence:
      'At level linearizable, the values of each byte have one order: once a read has returned a new value, no later read returns an older one.',
    source: linux('Buffered overwrites meet this on ext4, XFS and tmpfs, so a transparent port should.'),
    enforcedIn: 'spec/consistency/linearizable.ts#checkLinearizable',
  },
  'HIST-ATOMIC': {
    sentence: 'At level atomic, every read, write and truncation takes effect at one instant.',
    source: linux('XFS gives this for buffered calls; ext4 and tmpfs do not.'),
    enforcedIn: 'spec/consistency/atomic.ts#checkAtomic',
  },
  'FAULT-CONTAINED': {
    sentence: 'Only a call that overlaps an injected fault may fail or be short because of it; later calls work.',
    source: decision('One bad request must not take the device down.'),
    enforcedIn: 'properties/judge/history-judge.ts#HistoryJudge',
  },
  'FAULT-FSYNC-REPORTS': {
    sentence: 'A failed writeback is reported once to each descriptor that was open on the file, by its next fsync.',
    source: linux('Since 4.13 each open file has its own cursor into the writeback errors.'),
    enforcedIn: 'properties/judge/writeback-errors.ts#WritebackErrors',
  },
  'CRASH-KEEPS-SYNCED': {
    sentence:
      'After a power loss, each byte holds its last flushed or synced value, or that of a later or overlapping update, and the size is one that the file has had since. Bytes past that size are gone for good.',
    source: linux('A flush or fsync covers the writes that returned before it began; nothing else is durable.'),
    enforcedIn: 'spec/consistency/crash.ts#recover',
  },
  'CRASH-LEGS-AGREE': {
    sentence:
      'A device byte that was flushed and read, with no write to it since, keeps that value through a power loss.',
    source: paper('2.2: block writes go to both the RAM and the SSD.'),
    enforcedIn: 'spec/consistency/crash.ts#recover',
  },
} satisfies RuleGroup;
