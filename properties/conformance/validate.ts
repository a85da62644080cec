import type { StackPort } from '../../spec/ports/stack.js';
import { fileModel } from '../../spec/protocol/composition.js';
import type { Protocol } from '../../spec/protocol/ingredients.js';
import { probe } from '../campaign/probe.js';
import type { Violation } from '../results.js';
import { runProgram } from '../run/run-program.js';
import { scenarioOf, tinyProgram } from './programs.js';
import { Recorder } from './recorder.js';
import { type Rejection, replay } from './replay.js';
import { eventText, type TraceEvent } from './trace.js';

const TIMEOUT_MS = 30_000;
const EVENTS_SHOWN = 12;

export interface Validation {
  readonly trace: readonly TraceEvent[];
  /** Set if the model cannot take one of the stack's steps. */
  readonly rejection: Rejection | undefined;
  /** What the verifier makes of the same run's results. */
  readonly violation: Violation | undefined;
}

/** Runs a tiny program on a stack under the verifier's scheduler, and replays what the stack did on a protocol's model. */
export async function traceValidator(
  port: StackPort,
  protocol: Protocol,
): Promise<(seed: number) => Promise<Validation>> {
  const probed = await probe({ port }, TIMEOUT_MS);
  await probed.close();
  return async (seed) => {
    const tiny = tinyProgram(seed);
    const recorder = new Recorder(tiny.pageCount);
    const trace = (step: number) => void (recorder.step = step);
    const options = { level: 'atomic', profile: 'linux', timeout: TIMEOUT_MS, trace } as const;
    const { violation } = await runProgram({ port: recorder.around(port) }, probed.traits, tiny.program, options);
    recorder.dispose();
    const { scenario, actors } = scenarioOf(tiny, recorder.events);
    return {
      trace: recorder.events,
      rejection: replay(fileModel(scenario, protocol), actors, recorder.events),
      violation,
    };
  };
}

/** The events that lead up to the one that was rejected. */
export function rejectionText(trace: readonly TraceEvent[], { index, instead }: Rejection): string {
  const lead = trace.slice(Math.max(0, index - EVENTS_SHOWN), index).map((event) => `  ${eventText(event)}`);
  const alternatives = instead.length > 0 ? `That call could go on with: ${instead.join(', or ')}` : [];
  return [...lead, 'The model cannot take the next step:', `  ${eventText(trace[index]!)}`]
    .concat(alternatives)
    .join('\n');
}
