import { openTestedExport } from '../../adapters/nbd/tested-export.js';
import { parseNbdUri } from '../../adapters/nbd/uri.js';
import { realStorage, requireDestroy } from './real-storage.js';
import type { TargetKind } from './target.js';

export const nbdTarget: TargetKind<{ readonly uri: string }, { readonly uri: string; readonly timeout: number }> = {
  // Only the worker connects: a server may take one client, once.
  async prepare({ uri }, options) {
    parseNbdUri(uri);
    requireDestroy(uri, options);
    return { handle: { uri, timeout: options.timeout }, maxJobs: 1 };
  },

  load: async ({ uri, timeout }) => realStorage(await openTestedExport(uri, timeout)),
};
