import { expect, it } from 'vitest';
import { DeviceJudge } from '../../../properties/judge/device-judge.js';

it('a read in a guest may stop up to a word before a bad address, and no other may', () => {
  const step = { op: 'bdRead', position: 0, length: 100, badAddressAt: 50 };
  const endsAllowed = (roughFaults, value) =>
    new DeviceJudge(4096, { roughFaults }).actionsFor({ step }, { value }).map(({ badAddressAt }) => badAddressAt);
  expect([42, 43, 50, 51].map((value) => endsAllowed(true, value))).toEqual([[50], [50, 43], [50], [50]]);
  expect(endsAllowed(false, 49)).toEqual([50]);
});
