import type fc from 'fast-check';
import { opName } from '../program.js';
import { stepText } from '../show.js';
import { asStep, type Call } from './arbitraries.js';
import type { Model, Real } from './session.js';

/** One call as a fast-check command. It is passed over where the port lacks it, or its descriptor is closed. */
export class CallCommand implements fc.AsyncCommand<Model, Real> {
  constructor(readonly call: Call) {}

  check(model: Readonly<Model>): boolean {
    return model.allows(this.call);
  }

  async run(_model: Model, real: Real): Promise<void> {
    await real.perform(this.call);
  }

  toString(): string {
    const step = asStep(this.call, 1);
    return `${opName(step)}  ${stepText(step)}`.trim();
  }
}
