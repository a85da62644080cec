import type { RuleGroup } from './rule.js';

export const fileRules = {} satisfies RuleGroup;
