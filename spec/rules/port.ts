import { decision, type RuleGroup } from './rule.js';

export const portRules = {
  'PORT-NO-CRASH': {
    sentence:
      'A valid call returns a result or fails with an errno: it throws nothing else and does not end the process.',
    source: decision('In a kernel, either would be an oops.'),
    enforcedIn: 'properties/run/outcome.ts#failureOf',
  },
  'PORT-NO-HANG': {
    sentence: 'Every call ends within the time limit.',
    source: decision('A caller cannot tell a call that never ends from lost data.'),
    enforcedIn: 'properties/run/scheduler.ts#Scheduler',
  },
} satisfies RuleGroup;
