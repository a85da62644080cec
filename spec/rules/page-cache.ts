import { linux, type RuleGroup } from './rule.js';

const enforcedIn = 'spec/sequential/page-cache.ts#objectToPages';

export const pageCacheRules = {
  'CACHE-DROPS': {
    sentence: 'Eviction drops the clean pages of its range, and a BDIO write drops the pages that it touches.',
    source: linux('A direct write invalidates every page that it touches, even in part.'),
    enforcedIn,
  },
  'CACHE-KEEPS-DIRTY': {
    sentence:
      'A dirty page stays cached until it is written to the device or its bytes are cut away; writeback, fsync and O_SYNC write it.',
    source: linux('Eviction refuses a page that is dirty or in writeback.'),
    enforcedIn,
  },
  'CACHE-FILLS': {
    sentence: 'Readahead adds no page past the size, and eviction adds none at all.',
    source: linux('Readahead stops at the page that holds the last byte of the file.'),
    enforcedIn,
  },
} satisfies RuleGroup;
