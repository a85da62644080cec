import { decision, linux, type RuleGroup } from './rule.js';

export const driverRules = {
  'C-MEMORY-SAFE': {
    sentence:
      'A C driver runs without a report from AddressSanitizer or UBSan, and without a fatal signal. In a guest, the kernel reports no damaged memory.',
    source: decision('In a kernel the same fault corrupts memory silently.'),
    enforcedIn: 'adapters/c/diagnose.ts#diagnose',
  },
  'C-NO-LEAK': {
    sentence: 'When it is destroyed, or when its creation fails, a C driver has freed all that it allocated.',
    source: decision("Nothing frees a kernel module's memory for it."),
    enforcedIn: 'adapters/c/diagnose.ts#diagnose',
  },
  'C-ATOMIC-CONTEXT': {
    sentence: 'A C driver neither sleeps nor copies user memory while it holds a spinlock.',
    source: linux('A user copy may fault and sleep, and a sleep under a spinlock can deadlock the CPU.'),
    enforcedIn: 'adapters/c/diagnose.ts#diagnose',
  },
} satisfies RuleGroup;
