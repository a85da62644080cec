import { expect, it } from 'vitest';
import { compareOnAllHistories } from './all-histories.js';

// The explorer's observer keeps every order, and the history checker makes one pass. They share no code.
// scripts/measure/observer.mjs does the same within wider bounds.

it.each([
  { bytes: 2, clients: [1, 1] },
  { bytes: 1, clients: [2, 1] },
])('the observer and the checker agree at each level on every history of %j', (bounds) => {
  const { pass, fail, disagreements } = compareOnAllHistories(bounds);
  expect(disagreements).toEqual([]);
  expect(Math.min(pass, fail)).toBeGreaterThan(500);
});
