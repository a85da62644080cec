import type { Fault } from '../spec/ports/errors.js';
import type { RuleId } from '../spec/rules/catalogue.js';
import type { ByteMismatch, Violation } from './results.js';

/** Thrown by a judge, to end a run at the first broken rule. */
export class Broken extends Error {
  readonly violation: Violation;

  constructor(rule: RuleId, message: string, step?: number, bytes?: ByteMismatch, fault?: Fault) {
    super(message);
    this.violation = {
      rule,
      message,
      ...(step === undefined ? {} : { step }),
      ...(bytes === undefined ? {} : { bytes }),
      ...(fault === undefined ? {} : { fault }),
    };
  }

  static of({ rule, message, step, bytes, fault }: Violation): Broken {
    return new Broken(rule, message, step, bytes, fault);
  }
}
