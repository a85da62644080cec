import type { RuleGroup } from './rule.js';

export const historyRules = {} satisfies RuleGroup;
