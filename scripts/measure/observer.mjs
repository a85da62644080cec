// Compares the explorer's observer with the history checker on every history within bounds wider than the tests'.
import { createJiti } from 'jiti';

const { compareOnAllHistories } = await createJiti(import.meta.url).import('../../test/spec/protocol/all-histories.ts');

const BOUNDS = [
  { bytes: 2, clients: [2, 1] },
  { bytes: 1, clients: [1, 1, 1] },
  { bytes: 1, clients: [2, 2] },
  { bytes: 1, clients: [3, 1] },
];

for (const bounds of BOUNDS) {
  const { pass, fail, disagreements } = compareOnAllHistories(bounds);
  console.log(`${JSON.stringify(bounds)}: both pass ${pass}, both fail ${fail}`);
  for (const disagreement of disagreements) console.log(JSON.stringify(disagreement));
  if (disagreements.length > 0) process.exitCode = 1;
}
