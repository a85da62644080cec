import { decision, linux, paper, type RuleGroup } from './rule.js';

export const mappingRules = {
  'MAP-STABLE': {
    sentence: 'Every block of a run that get_block returns has the state and the place that earlier calls gave it.',
    source: paper('2.3: get_block splits a range into physically contiguous runs.'),
    enforcedIn: 'spec/sequential/mapping.ts#objectToRun',
  },
  'MAP-RUN-LENGTH': {
    sentence: 'A run holds at least one block, and no more than were asked for.',
    source: decision('A caller loops over runs: an empty one never ends, and a long one overruns the request.'),
    enforcedIn: 'spec/sequential/mapping.ts#objectToRun',
  },
  'MAP-NEW-UNWRITTEN': {
    sentence: 'A hole is allocated as unwritten, and becomes written only by conversion.',
    source: linux('ext4 and XFS allocate unwritten extents for direct I/O and convert them after the data.'),
    enforcedIn: 'spec/sequential/mapping.ts#objectToRun',
  },
  'MAP-ONE-OWNER': {
    sentence: 'No device block belongs to two file blocks.',
    source: decision('A write to one would change the other.'),
    enforcedIn: 'spec/sequential/mapping.ts#objectToRun',
  },
  'MAP-LIMITS': {
    sentence:
      'Runs stay inside the device and the largest file; allocation fails with ENOSPC when no block is free, and with EFBIG past the largest file.',
    source: linux('ext4 refuses blocks past its 32-bit limit with EFBIG.'),
    enforcedIn: 'spec/sequential/mapping.ts#mappingMachine',
  },
  'MAP-VALID-SUCCEEDS': {
    sentence: 'Lookup, conversion and release succeed, and so does allocation while a block is free.',
    source: decision('Released blocks that never come back are a leak, and this is how one shows.'),
    enforcedIn: 'spec/sequential/mapping.ts#mappingMachine',
  },
} satisfies RuleGroup;
