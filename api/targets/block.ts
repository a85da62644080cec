import { resolve } from 'node:path';
import { openUnused } from '../../adapters/devices/in-use.js';
import { openTestedBlockDevice } from '../../adapters/devices/tested-block-device.js';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import { findErasers } from '../../adapters/syscalls/block-erasers.js';
import { type BuiltAgent, localAgent, tryToBuildAgent } from '../../adapters/syscalls/local-agent.js';
import { realStorage, requireDestroy } from './real-storage.js';
import type { TargetKind } from './target.js';

interface Handle {
  readonly path: string;
  readonly agent: BuiltAgent;
}

export const blockTarget: TargetKind<{ readonly path: string }, Handle> = {
  async prepare({ path }, options) {
    requireDestroy(path, options);
    // It stays open to the end, so that nobody mounts it in mid-run.
    const claim = await openUnused(path, 'read-write');
    const scratch = makeScratch('bdio-agent-');
    const cleanUp = () => claim.close().finally(() => removeScratch(scratch));
    return { handle: { path, agent: await tryToBuildAgent(scratch) }, maxJobs: 1, cleanUp };
  },

  async load({ path, agent: built }) {
    if ('problem' in built) {
      const tested = await openTestedBlockDevice(path);
      const warning = `discards and trims need real system calls, and are left out: ${built.problem}`;
      return realStorage({ ...tested, warnings: [...(tested.warnings ?? []), warning] });
    }
    const agent = localAgent(built.path);
    const tested = await openTestedBlockDevice(path, (blockBytes) => findErasers(agent, resolve(path), blockBytes));
    return realStorage({ ...tested, close: () => agent.close().finally(() => tested.close()) });
  },
};
