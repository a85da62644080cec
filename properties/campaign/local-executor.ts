import { runProgram } from '../run/run-program.js';
import type { Subject } from '../subject.js';
import type { Executor } from './executor.js';
import { attemptOf, search, settleDown, type Watcher } from './search.js';

/** Runs ports in this process. */
export function localExecutor(subjects: readonly Subject[], watcher: Watcher = {}): Executor {
  return {
    search: (request) => search(subjects[request.subject]!, request, watcher),
    async execute({ subject, traits, program, level, profile, timeout }) {
      const { beat, trace } = watcher;
      const execution = await runProgram(subjects[subject]!, traits, program, {
        level,
        profile,
        timeout,
        detailed: true,
        beat,
        trace,
      });
      await settleDown();
      return attemptOf(execution, subjects[subject]!);
    },
  };
}
