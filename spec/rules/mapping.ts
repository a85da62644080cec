import type { RuleGroup } from './rule.js';

export const mappingRules = {} satisfies RuleGroup;
