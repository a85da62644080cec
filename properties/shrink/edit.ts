import type { Program, Setup, Step, Turn } from '../program.js';

export function omit<T extends object>(value: T, ...keys: readonly string[]): T {
  return Object.fromEntries(Object.entries(value).filter(([key]) => !keys.includes(key))) as T;
}

/** The program with these turns in place of its seed, or of the turns that it had. */
export function withSchedule(program: Program, turns: readonly Turn[]): Program {
  return { ...omit(program, 'scheduleSeed', 'schedule'), ...(turns.length > 0 && { schedule: turns }) };
}

/** Keeps some steps. The schedule follows them to their new numbers. */
export function keepSteps(program: Program, keep: (step: Step, index: number) => boolean): Program {
  const numbers = new Map([[0, 0]]);
  const steps = program.steps.filter((step, index) => keep(step, index) && numbers.set(index + 1, numbers.size));
  const renumber = (turn: Turn): Turn[] => {
    const number = numbers.get(typeof turn === 'number' ? turn : turn[0]);
    return number === undefined ? [] : [typeof turn === 'number' ? number : [number, turn[1]]];
  };
  return { ...program, steps, ...(program.schedule && { schedule: program.schedule.flatMap(renumber) }) };
}

/** Keeps the step's buffers consistent with its length. */
export function fitBuffers(step: Step): Step {
  if (!('segments' in step) || step.segments === undefined) return step;
  let left = step.length;
  const segments = step.segments.map((part) => {
    const fitted = Math.min(part, left);
    left -= fitted;
    return fitted;
  });
  return { ...step, segments };
}

export function withStep(program: Program, index: number, step: Step): Program {
  return { ...program, steps: program.steps.with(index, fitBuffers(step)) };
}

export function withSetup(program: Program, change: Partial<Setup>): Program {
  return { ...program, setup: { ...program.setup, ...change } };
}

/** Numbers from `least` up to just below `value`, the simplest first. */
export function smaller(value: number, least = 0): number[] {
  const round = [512, 4096, 2 ** Math.floor(Math.log2(value))];
  const steps = [2, 4, 16, 256].map((part) => value - Math.ceil(value / part));
  const aligned = [4096, 512].flatMap((unit) => [
    value % unit,
    (value % unit) + unit,
    value - (value % unit),
    value - unit,
  ]);
  const all = [least, least + 1, least + 2, 8, ...round, ...aligned, ...steps, value - 1];
  return [...new Set(all)].filter((other) => other >= least && other < value).sort((a, b) => a - b);
}
