// Runs tar, gcc, sqlite3, fio and dd on the mount. Without --source, the tree is this system's headers.
// usage: node scripts/measure/mount-programs.mjs [--source TAR --build COMMAND] [--size 1G] [DEVICE/MODE ...]
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { inSandbox } from './mount/harness.mjs';
import { BUILD_WITH_HEADERS, fillAndFree, fioVerify, sqlite, untarAndCompare } from './mount/programs.mjs';

const text = { type: 'string' };
const { values, positionals } = parseArgs({
  options: { source: text, build: text, size: text },
  allowPositionals: true,
});
const { source, build = BUILD_WITH_HEADERS, size = '1G' } = values;
const setups = positionals.length > 0 ? positionals : ['ramdisk/bdio', 'ramdisk/bdr', 'ramdisk/buffered', 'ssd/bdr'];

await inSandbox(async (box) => {
  const archive = source === undefined ? box.path('headers.tar') : resolve(source);
  if (source === undefined) await box.shell('tar -C /usr -cf headers.tar include');
  await box.shell(`mkdir original; tar -C original -xf '${archive}'`);
  for (const setup of setups) {
    const [device, mode] = setup.split('/');
    const server = await box.mount([
      '--device',
      device === 'ssd' ? `ssd:${mode}.img` : device,
      '--mode',
      mode,
      '--size',
      size,
    ]);
    const { folder } = server;
    const steps = {
      'tar, diff -r': () => untarAndCompare(box, folder, archive, box.path('original')),
      gcc: () => box.shell(build, `${folder}/tree`).then(() => 'built'),
      'sqlite3, rollback journal': () => sqlite(box, folder, 'delete', 10_000),
      'sqlite3, WAL': () => sqlite(box, folder, 'wal', 10_000),
      fio: () => fioVerify(box, folder, '32M'),
      dd: () => fillAndFree(box, folder),
    };
    for (const [name, step] of Object.entries(steps)) {
      const began = performance.now();
      console.log(`${setup}  ${name}: ${await step()} (${((performance.now() - began) / 1000).toFixed(1)} s)`);
    }
    const { status, stderr } = await server.stop();
    if (status !== 0) throw new Error(stderr);
  }
}, 3_600_000);
