import * as t from 'io-ts';
import { findingKey } from '../../properties/campaign/investigate.js';
import { decode } from '../../properties/decode.js';
import { readJsonFile } from './input-file.js';

// A JSON report has this shape, so the report of one run can be the known failures of the next.
const KnownFile = t.type(
  {
    version: t.literal(1),
    failures: t.readonlyArray(
      t.type({ rule: t.string, steps: t.readonlyArray(t.type({ op: t.string }, 'an object')) }, 'an object'),
    ),
  },
  'an object with version and failures',
);

/** The keys of the findings that a user has accepted. */
export function readKnownFailures(path: string): Set<string> {
  const { failures } = decode(KnownFile, readJsonFile(path), `${path} is no list of known failures`);
  return new Set(
    failures.map(({ rule, steps }) =>
      findingKey(
        rule,
        steps.map(({ op }) => op),
      ),
    ),
  );
}
