import { decision, linux, paper, type RuleGroup } from './rule.js';

export const deviceRules = {
  'DEV-READ-LAST-WRITE': {
    sentence: 'A read, through either interface, returns what was last written to each byte.',
    source: paper('2.1: a BDIO device has a block interface and a byte interface to the same memory.'),
    enforcedIn: 'spec/sequential/device.ts#byteTransfer',
  },
  'DEV-ZEROS': {
    sentence:
      'Bytes that were never written, or were discarded, read as zeros. A discard covers whole units of the declared granularity.',
    source: linux('The brd ramdisk reads a page that it does not have as zeros.'),
    enforcedIn: 'spec/sequential/device.ts#stepDevice',
  },
  'DEV-COUNT': {
    sentence: 'A request inside the capacity moves all of its bytes and returns their number.',
    source: paper('2.4.2: bd_read and bd_write take any position and length.'),
    enforcedIn: 'spec/sequential/device.ts#deviceMachine',
  },
  'DEV-CAPACITY': {
    sentence:
      'A request across the capacity is cut short there; at or past it a read returns 0, and a write returns 0 or fails with ENOSPC.',
    source: linux('blkdev_write_iter shortens a write across the end of a device and refuses one at it.'),
    enforcedIn: 'spec/sequential/device.ts#deviceMachine',
  },
  'DEV-BAD-ADDRESS': {
    sentence:
      'At a bad user address a call returns exactly the bytes before it and changes no others; with none, it returns 0 or fails with EFAULT.',
    source: linux(
      'Buffered and DAX calls return their progress, or the error if they made none. In a guest the count may be up to 7 short, since `iov_iter_zero` of Linux 6.1 works by words.',
    ),
    enforcedIn: 'spec/sequential/device.ts#deviceMachine',
  },
  'DEV-VALID-SUCCEEDS': {
    sentence: 'A valid block request, flush or discard succeeds.',
    source: decision('Memory has no reason to fail. Injected faults have a rule of their own.'),
    enforcedIn: 'spec/sequential/device.ts#deviceMachine',
  },
} satisfies RuleGroup;
