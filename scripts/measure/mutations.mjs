// usage: node scripts/measure/mutations.mjs [INPUTS FOR EACH PARSER] [SEED] [PARSER...]
import { mutateInputs, PARSERS } from './mutations/run.mjs';

const [count = 200_000, seed = 1, ...chosen] = process.argv.slice(2);
for (const parser of chosen.length > 0 ? chosen : PARSERS) {
  const totals = await mutateInputs(parser, { count: Number(count), seed: Number(seed) });
  console.log(totals);
  if (totals.faults.length > 0) process.exitCode = 1;
}
