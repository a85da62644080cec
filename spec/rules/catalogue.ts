import { deviceRules } from './device.js';
import { driverRules } from './driver.js';
import { fileRules } from './file.js';
import { historyRules } from './history.js';
import { mappingRules } from './mapping.js';
import { pageCacheRules } from './page-cache.js';
import { portRules } from './port.js';
import { protocolRules } from './protocol.js';
import type { RuleDefinition, RuleGroup } from './rule.js';
import { splitRules } from './split.js';

const groups = {
  'Every port': portRules,
  Devices: deviceRules,
  'C drivers': driverRules,
  'Block maps': mappingRules,
  Files: fileRules,
  'Split boundaries': splitRules,
  'The page cache': pageCacheRules,
  'Overlapping calls and crashes': historyRules,
  'Cache and mirror protocols': protocolRules,
};

type Groups = typeof groups;
export type RuleId = { [Title in keyof Groups]: keyof Groups[Title] }[keyof Groups];

export interface Rule extends RuleDefinition {
  readonly id: RuleId;
  readonly group: string;
}

export const RULES: readonly Rule[] = Object.entries<RuleGroup>(groups).flatMap(([group, rules]) =>
  Object.entries(rules).map(([id, rule]) => ({ ...rule, id: id as RuleId, group })),
);

export function findRule(id: string): Rule | undefined {
  return RULES.find((rule) => rule.id === id);
}
