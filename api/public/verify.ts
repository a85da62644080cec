export type { GuestTarget } from '../../adapters/vm/plan.js';
export type { Progress } from '../../properties/campaign/campaign.js';
export type { OwnProperty } from '../../properties/campaign/own-properties.js';
export type { Failure, PropertyResult, Report, Verdict } from '../../properties/results.js';
export { replay, type ReplayOptions } from '../commands/replay.js';
export type { Target } from '../targets/source.js';
export type { VerifyOptions } from '../commands/verify-options.js';
export { assertConforms, ConformanceError, verify } from '../commands/verify.js';
