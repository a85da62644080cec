import type { RuleGroup } from './rule.js';

export const portRules = {} satisfies RuleGroup;
