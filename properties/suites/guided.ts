import { guidedProgram } from '../generate/variations.js';
import type { Definition } from './property.js';

/** For every kind of port. */
export const guided: Definition = {
  summary: 'Programs that reach new code of the port are kept, and varied.',
  rules: ['PORT-NO-CRASH'],
  runs: 1000,
  isGuided: true,
  lacks: ({ showsReach }) => (showsReach ? undefined : 'it needs --coverage, and a module'),
  generate: guidedProgram,
};
