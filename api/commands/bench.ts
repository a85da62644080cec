import { availableParallelism, cpus } from 'node:os';
import { BENCHMARKS } from '../../bench/catalogue.js';
import type { BenchReport } from '../../bench/results.js';
import { UsageError } from '../../spec/ports/errors.js';
import { type BenchOptions, planOf } from './bench-options.js';

export { LEVELS } from '../../bench/catalogue.js';
export { WrongData } from '../../bench/content.js';
export { TRACE_FORMATS, TRACE_UNITS } from '../../bench/traces/record.js';
export { surveyTrace } from '../../bench/traces/survey.js';
export { benchPage } from '../../report/bench/html.js';
export { closingText, comparisonText, traceText } from '../../report/bench/text.js';
export { BENCHMARKS, type BenchOptions };

/**
 * Runs a workload of `bdio bench` in this process, and returns what `--json` would write. It rejects if a contender
 * reads wrong data.
 */
export async function bench(workload = 'headline', options: BenchOptions = {}): Promise<BenchReport> {
  const benchmark = Object.hasOwn(BENCHMARKS, workload) ? BENCHMARKS[workload] : undefined;
  if (benchmark === undefined) {
    throw new UsageError(`there is no workload "${workload}": choose from ${Object.keys(BENCHMARKS).join(', ')}`);
  }
  if (Boolean(benchmark.takesFile) !== (options.file !== undefined)) {
    throw new UsageError(`the ${workload} workload ${benchmark.takesFile ? 'needs a file' : 'takes no file'}`);
  }
  if (benchmark.fixedField && (options.vm || (options.device ?? options.modes ?? options.cache) !== undefined)) {
    throw new UsageError(
      `the ${workload} workload measures BDIO on the ramdisk: it takes no device, mode or cache, and no --vm`,
    );
  }
  const began = performance.now();
  const findings = await benchmark.run(await planOf(options));
  return {
    version: 1,
    workload,
    machine: { cpu: cpus()[0]?.model.trim() ?? 'unknown', cores: availableParallelism(), node: process.version },
    seconds: (performance.now() - began) / 1000,
    peakMemoryBytes: process.resourceUsage().maxRSS * 1024,
    ...findings,
  };
}
