// Any byte range reads back what was last written to it.
import { deviceCommands, deviceSetup, stackCommands, stackSetup } from 'bdio-spec/fast-check';
import fc from 'fast-check';
import { describe, it } from 'vitest';
import { devices, stack } from './ports.ts';

// Without size 'max', fast-check draws at most ten commands.
const LONG = { maxCommands: 40, size: 'max' } as const;

describe.each(devices)('byte ranges on $name', { timeout: 60_000 }, (device) => {
  it('hold on the device itself', async () => {
    const options = { capacity: 2 ** 18 };
    await fc.assert(
      fc.asyncProperty(fc.commands(deviceCommands(options), LONG), (commands) =>
        fc.asyncModelRun(() => deviceSetup(device, options), commands),
      ),
    );
  });

  it('hold in files, in every mode', async () => {
    await fc.assert(
      fc.asyncProperty(fc.commands(stackCommands(), LONG), (commands) =>
        fc.asyncModelRun(() => stackSetup(stack, { device }), commands),
      ),
    );
  });
});
