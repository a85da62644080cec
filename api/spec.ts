// `bdio-spec/spec`: the pure machines and the rules. See docs/guides/fast-check.md.
export { checkConsistency } from '../spec/consistency/check.js';
export type { ConsistencyVerdict } from '../spec/consistency/contradiction.js';
export type { History, HistoryCall } from '../spec/consistency/history.js';
export { type Level, LEVELS } from '../spec/consistency/levels.js';
export type { Invariant, Machine, Outcome } from '../spec/machine.js';
export type { Answer } from '../spec/ops/calls.js';
export type { DeviceCall } from '../spec/ops/device.js';
export type { FileCall } from '../spec/ops/files.js';
export type { MappingCall } from '../spec/ops/mapping.js';
export { modelOf as protocolModel } from '../spec/protocol/composition.js';
export { type Ingredient, PROTOCOLS as protocols } from '../spec/protocol/ingredients.js';
export type { ProtocolEvent } from '../spec/protocol/machine/events.js';
export type { Model as ProtocolModel, ToldMove as ProtocolMove } from '../spec/protocol/machine/model.js';
export type { Scenario } from '../spec/protocol/scenarios/scenario.js';
export { findRule, type Rule, type RuleId, RULES as rules } from '../spec/rules/catalogue.js';
export { ANYTHING, type Content, type Run, ZEROS } from '../spec/sequential/content.js';
export { deviceMachine, type DeviceState } from '../spec/sequential/device.js';
export type { ByteFile } from '../spec/sequential/file.js';
export { type MappingAction, mappingMachine, type MappingState } from '../spec/sequential/mapping.js';
export {
  type CacheEffect,
  type PageCacheAction,
  pageCacheMachine,
  type PageCacheState,
} from '../spec/sequential/page-cache.js';
export { type Layout, type Piece, splitRange } from '../spec/sequential/split.js';
export { type VfsAction, vfsMachine } from '../spec/sequential/vfs/machine.js';
export type { VfsRules, VfsState } from '../spec/sequential/vfs/state.js';
