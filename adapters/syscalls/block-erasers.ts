import { ErrnoError } from '../../spec/ports/errors.js';
import type { Agent } from './agent.js';
import { errnoName, FALLOCATE, openBits, type Request } from './wire.js';

type Erase = (position: number, length: number) => Promise<void>;

/** Each takes whole blocks, and is there only if the device has it. */
export interface Erasers {
  readonly zero?: Erase | undefined;
  readonly trim?: Erase | undefined;
}

const ZEROING_MODES = [FALLOCATE.punchHole, FALLOCATE.zeroRange];

/** Opens a block device or an image in the agent, and tries each way to erase on its first block. */
export async function findErasers(agent: Agent, path: string, blockBytes: number): Promise<Erasers> {
  const errorOf = async (request: Request) => errnoName(await agent.ask(request));
  await agent.makeReady();
  if (await errorOf({ op: 'open', flags: openBits({ access: 'read-write' }), texts: [path] })) return {};

  const erase = async (request: Request) => {
    let code = await errorOf(request);
    // While the device is claimed by another descriptor, Linux refuses to drop dirty pages.
    if (code === 'EBUSY') code = (await errorOf({ op: 'fdatasync' })) ?? (await errorOf(request));
    if (code !== undefined) throw new ErrnoError(code);
  };
  const working = async (requests: readonly Request[]): Promise<Erase | undefined> => {
    const offered: Request[] = [];
    for (const request of requests) if (!(await errorOf({ ...request, length: blockBytes }))) offered.push(request);
    if (offered.length === 0) return undefined;
    // The range chooses among them, so that a replay makes the same calls.
    return (position, length) =>
      erase({ ...offered[((position + length) / blockBytes) % offered.length]!, position, length });
  };
  return {
    trim: await working([{ op: 'discardBlocks' }]),
    zero: await working(ZEROING_MODES.map((mode) => ({ op: 'fallocate', flags: mode + FALLOCATE.keepSize }))),
  };
}
