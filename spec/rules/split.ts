import { decision, paper, type RuleGroup } from './rule.js';

export const splitRules = {
  'SPLIT-COVERS': {
    sentence:
      "The device requests that move a caller's bytes cover, once each and at the mapped place, the bytes that a BDIO write counted, or the uncached bytes of written extents that a BDIO or BDR read counted.",
    source: paper('2.2 and 2.3: one copy, of just the bytes asked for, and a cached page has priority.'),
    enforcedIn: 'properties/judge/split-check.ts#checkSplit',
  },
  'SPLIT-CUTS': {
    sentence: 'Those requests are cut only at a cached page, or at the end of a run that get_block returned.',
    source: paper('2.3: one bd_read or bd_write for each physically contiguous run.'),
    enforcedIn: 'properties/judge/split-check.ts#checkSplit',
  },
  'SPLIT-NO-CACHING': {
    sentence: 'A BDIO call or a BDR read adds no page to the cache.',
    source: paper('1.3: the page cache is bypassed.'),
    enforcedIn: 'spec/sequential/page-cache.ts#objectToPages',
  },
  'SPLIT-OWN-BLOCKS': {
    sentence: 'No request writes to a block that the mapping has not handed out, or has taken back.',
    source: decision("Such a block may be another file's by the time the bytes land."),
    enforcedIn: 'properties/run/stack-device.ts#WatchedDevice',
  },
} satisfies RuleGroup;
