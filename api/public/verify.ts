export type { Progress } from '../../properties/campaign/campaign.js';
export type { Failure, PropertyResult, Report, Verdict } from '../../properties/results.js';
export { replay, type ReplayOptions } from '../replay.js';
export type { Target } from '../targets/source.js';
export type { VerifyOptions } from '../verify-options.js';
export { assertConforms, ConformanceError, verify } from '../verify.js';
