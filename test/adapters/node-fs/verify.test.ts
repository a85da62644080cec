import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { bdio, scratch } from '../../support/cli.js';

it.each(['buffered', 'bdio', 'bdr'])('passes bdio verify --fs in %s mode', async (mode) => {
  const folder = scratch();
  const module = join(folder, 'engine-fs.ts');
  writeFileSync(
    module,
    `import { createFs } from 'bdio-spec';\nexport const fs = await createFs({ mode: '${mode}', cacheBytes: 32768 });\n`,
  );
  const { status, stdout, stderr } = await bdio(['verify', '--fs', module, '--runs', '30', '--json', '-'], {
    cwd: folder,
  });
  expect({ status, stderr }).toMatchObject({ status: 0 });
  expect(JSON.parse(stdout).operations).toBeGreaterThan(1000);
});
