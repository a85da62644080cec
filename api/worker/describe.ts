import { probe } from '../../properties/campaign/probe.js';
import type { LoadedTarget } from '../targets/target.js';
import type { Description } from './protocol.js';

/** Probes each port. The last one is closed by `end`, so that a close that never returns cannot hide what was learned. */
export async function describe(
  target: LoadedTarget,
  timeout: number,
): Promise<{ description: Description; end: () => Promise<void> }> {
  const ports = [];
  let end = () => Promise.resolve();
  for (const subject of target.ports) {
    await end();
    const probed = await probe(subject, timeout);
    ports.push({ traits: probed.traits, warnings: probed.warnings });
    end = () => probed.close();
  }
  return { description: { ports, warnings: target.warnings ?? [], untested: target.untested ?? [] }, end };
}
