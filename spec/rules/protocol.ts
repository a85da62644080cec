import { decision, linux, paper, type RuleGroup } from './rule.js';

export const protocolRules = {
  'CACHE-COHERENT': {
    sentence: 'At rest, a clean cached page holds what the device holds.',
    source: paper('2.3: a direct write flushes and invalidates the pages of its range.'),
    enforcedIn: 'spec/protocol/observers/observer.ts#auditAtRest',
  },
  'CACHE-NO-LOST-WRITE': {
    sentence: 'At rest, each stored byte is that of a write that no later write replaced.',
    source: paper('1.3: data stays consistent when BDIO is mixed with buffered I/O.'),
    enforcedIn: 'spec/protocol/observers/observer.ts#auditAtRest',
  },
  'MIRROR-AGREE': {
    sentence: 'With no write in flight, the RAM and the SSD of a mirror hold the same bytes.',
    source: paper('2.2: block writes go to both, synchronously.'),
    enforcedIn: 'spec/protocol/layers/mirror.ts#auditAtRest',
  },
  'MIRROR-DURABLE': {
    sentence: 'A mirrored write that returned before a flush began survives a power loss after that flush.',
    source: linux('A flush covers the writes that had completed when it was issued.'),
    enforcedIn: 'spec/protocol/observers/mirror-observer.ts#powerFails',
  },
  'MIRROR-READ-DURABLE': {
    sentence: 'Where a scenario asks for it, whatever a read of a mirror can return has already been durable.',
    source: decision('The paper speaks of strict durability. That takes the SSD first and forced writes, together.'),
    enforcedIn: 'spec/protocol/observers/mirror-observer.ts#powerFails',
  },
} satisfies RuleGroup;
