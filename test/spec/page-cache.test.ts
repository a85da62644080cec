import { verify } from 'bdio-spec';
import { expect, it } from 'vitest';
import example from '../../examples/stack.ts';
import { pageCacheMachine } from '../../spec/sequential/page-cache.js';

const machine = pageCacheMachine(4096, 10_000);
const after = (...calls) => calls.reduce((state, call) => machine.step(state, call)[0].state, machine.initial);
const write = { op: 'write', mode: 'bdr', position: 4095, length: 2 };
const all = { position: 0, length: 10_000 };

it('keeps dirty pages through eviction, and drops them after writeback', () => {
  const pagesAfter = (...calls) => Object.fromEntries(after({ op: 'prefetch', ...all }, write, ...calls).pages);
  expect(pagesAfter({ op: 'evict', ...all })).toEqual({ 0: 'dirty', 1: 'dirty' });
  expect(pagesAfter({ op: 'writeback', position: 0, length: 1 }, { op: 'evict', ...all })).toEqual({ 1: 'dirty' });
});

it('lets a cache write back and evict when it likes, but not lose a dirty page', () => {
  const outcomes = (seen) => machine.step(after(write), { op: 'idle', seen }).length;
  expect(outcomes({ cached: [1, 2], stored: [0] })).toBe(1);
  expect(outcomes({ cached: [1, 2], stored: [] })).toBe(0);
});

const changed = (change) => ({
  ...example,
  create(env) {
    const stack = example.create(env);
    return Object.assign(stack, change(stack));
  },
});

it.each([
  ['CACHE-DROPS', 'never evicts', () => ({ evict() {} })],
  ['CACHE-KEEPS-DIRTY', 'never writes back when asked', () => ({ writeback() {} })],
  [
    'CACHE-KEEPS-DIRTY',
    'ignores O_SYNC',
    (stack) => {
      const open = stack.open.bind(stack);
      return { open: (name, flags) => open(name, { ...flags, sync: false }) };
    },
  ],
  ['CACHE-KEEPS-DIRTY', 'says that nothing is cached', () => ({ cachedPages: () => [] })],
  [
    'CACHE-FILLS',
    'reads ahead past the size',
    (stack) => {
      const [cachedPages, beyond] = [stack.cachedPages.bind(stack), []];
      return { prefetch: () => void beyond.push(2 ** 30), cachedPages: (fd) => [...cachedPages(fd), ...beyond] };
    },
  ],
])('%s catches a stack that %s', async (rule, _, change) => {
  const options = { seed: 1, runs: 100, only: ['page-cache'], without: ['setMode'], out: false, bail: true };
  const modes = ['buffered'];
  expect((await verify({ ...changed(change), modes }, options)).failures).toMatchObject([{ rule }]);
});
