import { isDeepStrictEqual } from 'node:util';
import { expect, it } from 'vitest';
import { Dice } from '../../../properties/dice.js';
import { ROOT_INODE as ROOT, S_IFDIR, S_IFLNK } from '../../../reference/volume-api.js';
import { CREATE, mountImage, outcome, over, pattern, readAll, writeFile } from '../../support/engine.js';

const CAPACITY = 2 ** 16;

/** Watches a device, and makes an image of what a power loss could leave before each request. */
function powerCuts(dice, onCut) {
  const durable = Buffer.alloc(CAPACITY);
  let unflushed = [];
  const cut = () => {
    const image = Buffer.from(durable);
    for (const [bytes, position] of unflushed) if (dice.chance(0.5)) bytes.copy(image, position);
    onCut(image);
  };
  return {
    write(bytes, position) {
      for (let done = 0; done < bytes.length;) {
        const step = 512 - ((position + done) % 512);
        unflushed.push([bytes.subarray(done, done + step), position + done]);
        done += step;
      }
      cut();
    },
    flush() {
      cut();
      for (const [bytes, position] of unflushed) bytes.copy(durable, position);
      unflushed = [];
    },
  };
}

async function describeTree(volume, inode = ROOT) {
  const { mode, nlink, uid } = volume.getattr(inode);
  const type = volume.typeOf(inode);
  if (type === S_IFLNK) return { inode, nlink, target: volume.readlink(inode) };
  if (type === S_IFDIR) {
    const children = volume.readdir(inode).map(async (entry) => [entry.name, await describeTree(volume, entry.inode)]);
    return { inode, mode, nlink, uid, children: Object.fromEntries(await Promise.all(children)) };
  }
  const fd = volume.open(inode, { access: 'read' });
  const contents = (await readAll(volume, fd)).toString('latin1');
  volume.close(fd);
  return { inode, mode, nlink, uid, contents };
}

function directories(volume, inode = ROOT) {
  const children = volume.readdir(inode).filter(({ type }) => type === S_IFDIR);
  return [inode, ...children.flatMap((child) => directories(volume, child.inode))];
}

function someChange(volume, dice) {
  const place = () => [dice.pick(directories(volume)), dice.pick(['a', 'b', 'c'])];
  const append = () => {
    const fd = volume.openAt(...place(), { ...CREATE, append: true });
    try {
      volume.write(fd, over(pattern(dice.between(1, 3000), dice.below(251))), null);
    } finally {
      volume.close(fd);
    }
  };
  return dice.pick([
    append,
    append,
    () => volume.mkdir(...place()),
    () => volume.symlink(...place(), 'target'),
    () => volume.link(volume.lookup(...place()), ...place()),
    () => volume.rename(...place(), ...place()),
    () => volume.unlink(...place()),
    () => volume.rmdir(...place()),
    () => volume.setattr(volume.lookup(...place()), { mode: dice.below(0o777), uid: dice.below(9) }),
  ]);
}

it.for([1, 2, 3])('comes back as one sync or the next left it, wherever the power fails (seed %d)', async (seed) => {
  const dice = new Dice(seed);
  const images = [];
  const options = { blockSize: 512, mode: seed === 1 ? 'bdr' : 'bdio' };
  const volume = await mountImage(
    Buffer.alloc(CAPACITY),
    options,
    powerCuts(dice, (image) => images.push(image)),
  );
  let synced = await describeTree(volume);
  for (let round = 0; round < 40; round++) {
    for (let step = dice.between(1, 5); step > 0; step--) {
      expect(await outcome(someChange(volume, dice))).toMatch(/^(ok|E[A-Z]+)$/);
    }
    volume.sync();
    const next = await describeTree(volume);
    for (const image of images.splice(0)) {
      const tree = await describeTree(await mountImage(image, options));
      expect(tree).toEqual(isDeepStrictEqual(tree, synced) ? synced : next);
    }
    synced = next;
  }
  expect(volume.counters().commits).toBeGreaterThan(20);
});

it('frees a file that was open and unlinked at the crash', async () => {
  const image = Buffer.alloc(CAPACITY);
  const volume = await mountImage(image);
  const empty = volume.statfs();
  const inode = volume.inodeOf(await writeFile(volume, 'a', pattern(9000)));
  volume.unlink(ROOT, 'a');
  volume.sync();
  const recovered = await mountImage(image);
  expect(recovered.statfs()).toEqual(empty);
  expect(recovered.create(ROOT, 'b')).toBeGreaterThan(inode);
  recovered.unmount();
  expect((await mountImage(image)).statfs().usedInodes).toBe(2);
});

it('shows zeros, not an unsynced append, when the file grows after the crash', async () => {
  const image = Buffer.alloc(CAPACITY);
  const volume = await mountImage(image);
  const fd = await writeFile(volume, 'a', 'old');
  volume.fsync(fd);
  volume.write(fd, over('lost'), 3);
  const recovered = await mountImage(image);
  const again = recovered.openAt(ROOT, 'a', CREATE);
  recovered.ftruncate(again, 7);
  expect((await readAll(recovered, again)).toString()).toBe('old\0\0\0\0');
});

it.for([1, 2, 3, 4])('finishes a commit whose request %d failed', async (failing) => {
  const image = Buffer.alloc(CAPACITY);
  let requestsLeft = Infinity;
  const request = () => {
    if (--requestsLeft === 0) throw Object.assign(new Error('injected'), { code: 'EIO' });
  };
  const volume = await mountImage(image, {}, { write: request, flush: request });
  for (let round = 0; round < 8; round++) {
    volume.create(ROOT, `a${round}`);
    requestsLeft = failing;
    expect(await outcome(() => volume.syncDirectory(ROOT))).toBe('EIO');
    volume.create(ROOT, `b${round}`);
    volume.syncDirectory(ROOT);
    expect((await mountImage(Buffer.from(image))).readdir(ROOT)).toEqual(volume.readdir(ROOT));
  }
});

it('commits a change of times at fsync but not at fdatasync', async () => {
  const volume = await mountImage(Buffer.alloc(CAPACITY));
  const fd = await writeFile(volume, 'a', 'old');
  volume.fsync(fd, true);
  volume.write(fd, over('new'), 0);
  volume.fsync(fd, true);
  expect(volume.counters()).toMatchObject({ commits: 1, flushes: 3 });
  volume.fsync(fd);
  expect(volume.counters()).toMatchObject({ commits: 2, flushes: 5 });
});
