import { decision, linux, type RuleGroup } from './rule.js';

export const portRules = {
  'PORT-NO-CRASH': {
    sentence:
      'A valid call returns a result or fails with an errno: it throws nothing else and does not end the process.',
    source: decision('In a kernel, either would be an oops.'),
    enforcedIn: 'properties/run/observation.ts#observeError',
  },
  'PORT-NO-HANG': {
    sentence: 'Every call ends within the time limit.',
    source: decision('A caller cannot tell a call that never ends from lost data.'),
    enforcedIn: 'properties/run/scheduler.ts#Scheduler',
  },
  'PORT-NO-DEADLOCK': {
    sentence: 'Calls never wait for locks that none of them will release.',
    source: decision('Every repair of the protocol adds a lock, and with it an order to get wrong.'),
    enforcedIn: 'properties/run/locks.ts#LockTable',
  },
  'PORT-RESULT': {
    sentence: 'A call returns a value of the type that its contract names: a count is a whole number.',
    source: decision('The paper gives no meaning to what bd_read returns. Ours is the bytes moved.'),
    enforcedIn: 'properties/run/observation.ts#wholeNumber',
  },
  'PORT-CALLER-MEMORY': {
    sentence: "A read changes no byte of the caller's memory past its count, and a write changes none at all.",
    source: linux('A read across the end of a file leaves the rest of the buffer alone, except under O_DIRECT.'),
    enforcedIn: 'properties/run/caller-memory.ts#CallerMemory',
  },
  'PORT-ENV-USE': {
    sentence:
      'A port uses what it is given as the contract says: copies stay inside their array, block requests are aligned and in range, and a lock is released once.',
    source: decision('In a kernel each of these corrupts memory or fails in the block layer.'),
    enforcedIn: 'properties/run/world.ts#World',
  },
} satisfies RuleGroup;
