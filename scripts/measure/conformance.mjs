// Replays the engine's scheduled runs on the model of `bdio explore --protocol engine`, and then those of damaged engines.
// Usage: node scripts/measure/conformance.mjs [TRACES] [FIRST_SEED]
import { createJiti } from 'jiti';
import { rejectionText, traceValidator } from '../../dist/properties/conformance/validate.js';
import { referenceStack } from '../../dist/reference/stack.js';
import { PROTOCOLS } from '../../dist/spec/protocol/ingredients.js';

const { damaged } = await createJiti(import.meta.url).import('../../test/properties/conformance/engines.ts');

const [count = 100_000, firstSeed = 1] = process.argv.slice(2).map(Number);
const MAX_SHOWN = 3;

async function tally(port, traces, isSound) {
  const validate = await traceValidator(port, new Set(PROTOCOLS.engine));
  const row = {
    traces,
    events: 0,
    rejected: 0,
    'rejected, with right data': 0,
    'wrong data': 0,
    'wrong data, accepted': 0,
  };
  for (let seed = firstSeed; seed < firstSeed + traces; seed++) {
    const { trace, rejection, violation } = await validate(seed);
    row.events += trace.length;
    if (violation) row['wrong data']++;
    if (violation && !rejection) row['wrong data, accepted']++;
    if (!rejection) continue;
    if (!violation) row['rejected, with right data']++;
    if (++row.rejected <= MAX_SHOWN && isSound) console.log(`Seed ${seed}\n${rejectionText(trace, rejection)}\n`);
  }
  if (isSound ? row.rejected + row['wrong data'] > 0 : row['rejected, with right data'] === 0) process.exitCode = 1;
  return row;
}

const rows = { engine: await tally(referenceStack(), count, true) };
for (const [part, port] of Object.entries(damaged(referenceStack()))) {
  rows[`without ${part}`] = await tally(port, Math.ceil(count / 100), false);
}
console.table(rows);
