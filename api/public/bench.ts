export type { BenchComparison, BenchReport, BenchRow, BenchTarget } from '../../bench/results.js';
export { bench, type BenchOptions } from '../commands/bench.js';
