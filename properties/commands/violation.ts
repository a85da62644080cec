import type { Failure } from '../results.js';

/** What a command or a checked program throws when the port breaks a rule. Its message is the readable failure. */
export class SpecViolation extends Error {
  override readonly name = 'SpecViolation';

  constructor(
    readonly failure: Failure,
    message: string,
  ) {
    super(message);
    // Test runners print an error's own fields, and the failure would bury the message.
    Object.defineProperty(this, 'failure', { enumerable: false });
  }
}
