import { describe, expect, it } from 'vitest';
import { rejectionText, traceValidator } from '../../../properties/conformance/validate.js';
import { referenceStack } from '../../../reference/stack.js';
import { ENGINE_CHOICES, PROTOCOLS } from '../../../spec/protocol/ingredients.js';
import { damaged } from './engines.js';

// scripts/measure/conformance.mjs does the same with 100,000 traces.

async function firstRejected(port, ingredients, counts = () => true) {
  const validate = await traceValidator(port, new Set(ingredients));
  for (let seed = 1; seed <= 400; seed++) {
    const validation = await validate(seed);
    if (validation.rejection && counts(validation)) return rejectionText(validation.trace, validation.rejection);
  }
  return undefined;
}

it("accepts the engine's traces as runs of the protocol engine", async () => {
  expect(await firstRejected(referenceStack(), PROTOCOLS.engine)).toBeUndefined();
});

describe('rejects a trace whose data was right', () => {
  it.each(Object.entries(damaged(referenceStack())))('of an engine without %s', async (_, port) => {
    const text = await firstRejected(port, PROTOCOLS.engine, ({ violation }) => violation === undefined);
    expect(text).toContain('The model cannot take the next step');
  });

  // A model without stable pages only allows more.
  const choices = Object.keys(ENGINE_CHOICES).filter((name) => name !== 'stable-pages');

  it.each([...choices, 'read-lock', 'fill-lock', 'unwritten'])('on a model without %s', async (name) => {
    const others = PROTOCOLS.engine.filter((other) => other !== name);
    expect(await firstRejected(referenceStack(), others)).toContain('The model cannot take the next step');
  });
});
