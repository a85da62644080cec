import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const dist = fileURLToPath(new URL('dist', import.meta.url));

// Tests name source files but run the build, unbundled and in threads: only so does c8 count every line once.
export default defineConfig({
  resolve: {
    alias: [
      {
        find: /^(?:\.\.\/)+((?:spec|reference|adapters|properties|bench|report|api|cli)\/.*\.js)$/,
        replacement: `${dist}/$1`,
      },
      { find: /^bdio-spec$/, replacement: `${dist}/api/index.js` },
      { find: /^bdio-spec\/(spec|fast-check)$/, replacement: `${dist}/api/$1.js` },
    ],
  },
  test: {
    include: ['test/**/*.test.ts', 'examples/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    pool: 'threads',
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    server: { deps: { external: [/\/dist\//] } },
  },
});
