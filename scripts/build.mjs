// Compiles the sources into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
const compiler = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], {
  stdio: ['ignore', process.stderr, process.stderr],
});
if (compiler.status !== 0) process.exit(1);
// The playground runs in a browser, from a file: URL, where only a classic script will load.
buildSync({
  entryPoints: ['dist/api/playground.js'],
  outfile: 'dist/api/playground.bundle.js',
  bundle: true,
  format: 'iife',
});
rmSync('dist/api/playground.js');
chmodSync('dist/cli/main.js', 0o755);
writeFileSync('dist/.built', '');
