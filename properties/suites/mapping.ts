import { manyExtents, mappingProgram } from '../generate/mapping.js';
import type { Definition } from './property.js';

export const mapping: Record<string, Definition> = {
  runs: {
    summary: 'Lookups agree with what was allocated, converted and released.',
    rules: [
      'MAP-STABLE',
      'MAP-RUN-LENGTH',
      'MAP-NEW-UNWRITTEN',
      'MAP-ONE-OWNER',
      'MAP-VALID-SUCCEEDS',
      'PORT-NO-CRASH',
      'PORT-NO-HANG',
      'PORT-RESULT',
    ],
    runs: 3000,
    generate: (input) => mappingProgram(input, 'runs'),
  },
  limits: {
    summary: 'The device fills up and empties again, and files reach their last block.',
    rules: ['MAP-LIMITS', 'MAP-VALID-SUCCEEDS'],
    runs: 2000,
    generate: (input) => mappingProgram(input, 'limits'),
  },
  'many-extents': {
    summary: 'One file gets hundreds of extents, in any order, and loses some again.',
    rules: ['MAP-STABLE', 'MAP-RUN-LENGTH', 'MAP-ONE-OWNER'],
    runs: 80,
    runWeight: 25,
    generate: manyExtents,
  },
  interleavings: {
    summary: 'Overlapping calls each take effect at one instant.',
    rules: ['MAP-STABLE', 'MAP-ONE-OWNER', 'PORT-NO-DEADLOCK'],
    runs: 2000,
    generate: (input) => mappingProgram(input, 'overlap'),
  },
};
