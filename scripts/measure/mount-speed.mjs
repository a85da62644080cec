// fio's 4 KiB random reads on a ramdisk mount, against a FUSE server in C that does nothing. The two take turns.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { connect } from '../../dist/adapters/fuse/mount-point.js';
import { inSandbox } from './mount/harness.mjs';

const ROUNDS = 9;
const FIO = 'fio --name=read --filename=file --size=1G --ioengine=psync --output-format=json';
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

await inSandbox(async (box) => {
  await box.shell(`cc -O2 -o null-server '${fileURLToPath(new URL('mount/null-server.c', import.meta.url))}'`);
  const connection = await connect(box.folder('null'), false);
  const idle = box.start('./null-server', [], { stdio: ['ignore', 'pipe', 'pipe', connection.fd] });
  await once(idle.child.stdout, 'data');
  const { folder } = await box.mount(['--size', '1100M', '--mode', 'bdio']);
  await box.shell(`${FIO} --rw=write --bs=1M`, folder);
  const readsPerSecond = async (where) => {
    const output = await box.shell(`${FIO} --rw=randread --bs=4k --norandommap --time_based --runtime=2`, where);
    return Math.round(JSON.parse(output).jobs[0].read.iops);
  };
  const rounds = [];
  while (rounds.length < ROUNDS) {
    const [nothing, bdio] = [await readsPerSecond(box.path('null')), await readsPerSecond(folder)];
    rounds.push({ nothing, bdio, ratio: Number((bdio / nothing).toFixed(2)) });
  }
  const medians = Object.keys(rounds[0]).map((key) => [key, median(rounds.map((round) => round[key]))]);
  console.table(rounds);
  console.log('medians:', Object.fromEntries(medians));
  idle.child.kill();
  await idle.done;
  await connection.close();
}, 600_000);
