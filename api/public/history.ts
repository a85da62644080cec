export type { CheckReport } from '../../properties/history/result.js';
export { type CheckFileOptions, checkHistoryFile } from '../commands/check.js';
