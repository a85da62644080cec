import type { RuleGroup } from './rule.js';

export const deviceRules = {} satisfies RuleGroup;
