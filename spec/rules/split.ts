import type { RuleGroup } from './rule.js';

export const splitRules = {} satisfies RuleGroup;
