import { openUnused } from '../../adapters/devices/in-use.js';
import { openTestedBlockDevice } from '../../adapters/devices/tested-block-device.js';
import { realStorage, requireDestroy } from './real-storage.js';
import type { TargetKind } from './target.js';

export const blockTarget: TargetKind<{ readonly path: string }, { readonly path: string }> = {
  async prepare({ path }, options) {
    requireDestroy(path, options);
    // It stays open to the end, so that nobody mounts it in mid-run.
    const claim = await openUnused(path, 'read-write');
    return { handle: { path }, maxJobs: 1, cleanUp: () => claim.close() };
  },

  load: async ({ path }) => realStorage(await openTestedBlockDevice(path)),
};
