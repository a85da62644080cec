// Where the time of a BDIO call goes: the same requests, entering one layer lower each time.
// Usage: node scripts/measure/read-path.mjs     (after a build; needs 8 GiB)
import { ramdisk } from '../../dist/adapters/devices/ramdisk.js';
import { compare } from '../../dist/bench/compare.js';
import { ramdiskDevice } from '../../dist/bench/rigs/devices.js';
import { EngineRigs } from '../../dist/bench/rigs/engine.js';
import { peerRigs } from '../../dist/bench/rigs/peers.js';
import { descriptorCalls, Teardown, writeData } from '../../dist/bench/rigs/rig.js';
import { oneFile } from '../../dist/bench/workload.js';
import { randomWorkload } from '../../dist/bench/workloads/transfers.js';
import { BufferIter } from '../../dist/reference/buffer-iter.js';
import { openVolume } from '../../dist/reference/open-volume.js';
import { productionEnv } from '../../dist/reference/production-env.js';
import { ROOT_INODE } from '../../dist/reference/volume-api.js';

const data = oneFile('file', 2 ** 30);
const iter = new BufferIter();

async function rigOf(contender, read, write) {
  const rig = { contender, synchronous: true, root: '', calls: descriptorCalls({ read, write }, 0) };
  await writeData(rig, data);
  return rig;
}

await Teardown.around(async (teardown) => {
  const device = ramdisk({ dense: true }).create(productionEnv(data.bytes));
  const volume = await openVolume({ device: ramdisk({ dense: true }), capacity: 2 * data.bytes });
  const fd = volume.openAt(ROOT_INODE, 'f', { access: 'read-write', create: true });
  const rigs = [
    (await peerRigs(data, teardown)).rigs[0],
    await rigOf(
      'ramdisk',
      (_, buffer, offset, length, position) => device.bdRead(iter.over(buffer, offset, length), position, length),
      (_, buffer, offset, length, position) => device.bdWrite(iter.over(buffer, offset, length), position, length),
    ),
    await rigOf(
      'engine',
      (_, buffer, offset, length, position) => volume.read(fd, iter.over(buffer, offset, length), position),
      (_, buffer, offset, length, position) => volume.write(fd, iter.over(buffer, offset, length), position),
    ),
    { ...(await new EngineRigs(ramdiskDevice(), data, teardown).make({ mode: 'bdio' })), contender: 'createFs' },
  ];
  const nanoseconds = {};
  for (const [call, size] of [
    ['read', 4096],
    ['read', 64],
    ['write', 4096],
  ]) {
    const workload = randomWorkload(data, call, size, size === 4096, 1);
    const rows = await compare(
      rigs.map((rig) => ({ rig, workload })),
      { milliseconds: 1000, rounds: 501, clients: 1 },
    );
    nanoseconds[workload.title] = Object.fromEntries(
      rows.map((row) => [row.contender, Math.round(1e9 / row.operationsPerSecond)]),
    );
  }
  console.table(nanoseconds);
});
