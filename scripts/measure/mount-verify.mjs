// `bdio verify --dir` on the mount, for each device and mode. Arguments go to `bdio verify`.
import { inSandbox } from './mount/harness.mjs';
import { verifyFolder } from './mount/programs.mjs';

for (const kind of ['ramdisk', 'ssd', 'nbd']) {
  for (const mode of kind === 'ssd' ? ['buffered', 'bdr'] : ['buffered', 'bdio', 'bdr']) {
    await inSandbox(async (box) => {
      const device = kind === 'nbd' ? (await box.nbdkit('1G')).uri : kind === 'ssd' ? 'ssd:store.img' : kind;
      const { folder } = await box.mount(['--device', device, '--mode', mode, '--cache', '1M']);
      const { verdict, operations, seconds, seed } = await verifyFolder(box, folder, process.argv.slice(2));
      console.log(`${kind} ${mode}: ${verdict}, ${operations} operations in ${seconds} s, seed ${seed}`);
    }, 3_600_000);
  }
}
