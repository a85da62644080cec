import * as t from 'io-ts';
import { decode } from '../decode.js';
import { outlineOf } from './signature.js';

const Entry = t.intersection([
  t.type({ rule: t.string, steps: t.readonlyArray(t.type({ op: t.string }, 'an object')) }, 'an object'),
  t.partial(
    { signature: t.string, related: t.readonlyArray(t.type({ signature: t.string }, 'an object')) },
    'an object',
  ),
]);

// A JSON report has this shape, so the report of one run can be the known failures of the next.
const KnownFile = t.type(
  { version: t.literal(1), failures: t.readonlyArray(Entry) },
  'an object with version and failures',
);

/** Whether the user has accepted a finding. */
export type IsKnown = (finding: { readonly signature: string; readonly outline: string }) => boolean;

export function decodeKnownFailures(json: unknown, fileName: string): IsKnown {
  const { failures } = decode(KnownFile, json, `${fileName} is no list of known failures`);
  const signatures = new Set(
    failures.flatMap((entry) => [entry, ...(entry.related ?? [])]).map(({ signature }) => signature),
  );
  const outlines = new Set(
    failures
      .filter(({ signature }) => signature === undefined)
      .map(({ rule, steps }) =>
        outlineOf(
          rule,
          steps.map(({ op }) => op),
        ),
      ),
  );
  return ({ signature, outline }) => signatures.has(signature) || outlines.has(outline);
}
