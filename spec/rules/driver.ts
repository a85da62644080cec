import type { RuleGroup } from './rule.js';

export const driverRules = {} satisfies RuleGroup;
