// What has no counterpart in node:fs to be compared with.
import { once } from 'node:events';
import nodeFs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createFs, ErrnoError, ramdisk, ssdRamdisk, UsageError } from 'bdio-spec';
import { expect, it, vi } from 'vitest';
import { DEFAULT_SSD_MODEL, SimulatedSsd } from '../../../bench/rigs/ssds.js';

const withCode = (code) => expect.objectContaining({ code });

/** A ramdisk whose byte reads go through `around`. */
function meddled(around) {
  const inner = ramdisk();
  return {
    ...inner,
    create(env) {
      const device = inner.create(env);
      return { ...device, bdRead: (...args) => around(() => device.bdRead(...args)) };
    },
  };
}

it("has every function of node:fs, and none of them is the host's", async () => {
  const fs = await createFs();
  const newerOrPrivate = /^(glob|mkdtempDisposable|lchmod|_|File(Read|Write)Stream|Utf8Stream|Stats|Dirent)/;
  for (const [ours, nodes] of [
    [fs, nodeFs],
    [fs.promises, nodeFs.promises],
  ]) {
    const names = Object.keys(nodes).filter((name) => !newerOrPrivate.test(name) && typeof nodes[name] === 'function');
    expect(names.filter((name) => typeof ours[name] !== 'function' || ours[name] === nodes[name])).toEqual([]);
  }
});

it('copies a byte once in BDIO mode, and switches mode while files are open', async () => {
  const { openSync, writeSync, readSync, closeSync, counters, setMode, getMode, dropCaches } = await createFs();
  const fd = openSync('/f', 'w+');
  writeSync(fd, Buffer.alloc(8192, 1), 0, 8192, 0);
  const copiedByRead = () => {
    const before = counters().bytesCopied;
    readSync(fd, Buffer.alloc(10), 0, 10, 5);
    return counters().bytesCopied - before;
  };
  expect([getMode(), copiedByRead()]).toEqual(['bdio', 10]);
  setMode('buffered');
  await dropCaches();
  expect([getMode(), copiedByRead()]).toEqual(['buffered', 4106]);
  closeSync(fd);
  expect(() => closeSync(fd)).toThrow('EBADF: bad file descriptor, close');
});

it('refuses a synchronous call on an asynchronous device before it has any effect, and keeps what was synced', async () => {
  const capacity = 2 ** 22;
  const options = {
    device: ssdRamdisk(),
    capacity,
    ssd: new SimulatedSsd(DEFAULT_SSD_MODEL, new Uint8Array(capacity)),
  };
  const fs = await createFs(options);
  const handle = await fs.promises.open('/kept', 'w+');
  await handle.write('kept');
  for (const call of [
    () => fs.mkdirSync('/d'),
    () => fs.writeSync(handle.fd, Buffer.from('lost'), 0, 4, 0),
    () => fs.readSync(handle.fd, Buffer.alloc(4), 0, 4, 0),
  ]) {
    expect(call).toThrow(withCode('ERR_BDIO_ASYNC_DEVICE'));
  }
  await fs.sync();
  await fs.unmount();
  const again = await createFs(options);
  expect([await again.promises.readdir('/'), await again.promises.readFile('/kept', 'utf8')]).toEqual([
    ['kept'],
    'kept',
  ]);
});

it('does not return a promise from a synchronous call when a device starts to wait', async () => {
  let slow = false;
  const fs = await createFs({ device: meddled((read) => (slow ? sleep(1).then(read) : read())) });
  fs.writeFileSync('/f', 'abc');
  const fd = fs.openSync('/f');
  slow = true;
  expect(() => fs.readSync(fd, Buffer.alloc(3), 0, 3, 0)).toThrow(withCode('ERR_BDIO_ASYNC_DEVICE'));
  expect(() => fs.readFileSync('/f')).toThrow(withCode('ERR_BDIO_ASYNC_DEVICE'));
  expect(await fs.promises.readFile('/f', 'utf8')).toBe('abc');
});

it("gives a device's error Node's shape, and keeps it as the cause", async () => {
  const cause = new ErrnoError('EIO', 'the cable is loose');
  let broken = false;
  const fs = await createFs({
    device: meddled((read) => {
      if (broken) throw cause;
      return read();
    }),
  });
  fs.writeFileSync('/f', 'abc');
  broken = true;
  await expect(fs.promises.readFile('/f')).rejects.toMatchObject({ message: 'EIO: i/o error, read', errno: -5, cause });
});

it('reports a full device, leaves no half copy, and works again after a delete', async () => {
  const fs = await createFs({ capacity: 2 ** 22 });
  const { bfree, bsize } = fs.statfsSync('/');
  fs.writeFileSync('/a', Buffer.alloc(Math.floor(bfree * 0.6) * bsize));
  expect(() => fs.copyFileSync('/a', '/b')).toThrow(withCode('ENOSPC'));
  expect(fs.readdirSync('/')).toEqual(['a']);
  expect(() => fs.appendFileSync('/a', Buffer.alloc(2 ** 22))).toThrow('ENOSPC: no space left on device, write');
  fs.rmSync('/a');
  expect(fs.statfsSync('/', { bigint: true }).bfree).toBe(BigInt(bfree));
});

it('takes positions past 2^32, as numbers and as bigints, and refuses to read such a file whole', async () => {
  const fs = await createFs();
  const fd = fs.openSync('/f', 'w+');
  fs.writeSync(fd, Buffer.from('far'), 0, 3, 2n ** 33n);
  const bytes = Buffer.alloc(4, 9);
  expect([fs.readSync(fd, bytes, 0, 4, 2 ** 33 - 1), bytes.toString()]).toEqual([4, '\0far']);
  expect(() => fs.readFileSync('/f')).toThrow(withCode('ERR_FS_FILE_TOO_LARGE'));
});

it('resolves relative paths from the working directory, or from the one it is given', async () => {
  const fs = await createFs();
  fs.mkdirSync('out/deep', { recursive: true });
  expect(fs.readdirSync(`${process.cwd()}/out`)).toEqual(['deep']);
  const rooted = await createFs({ cwd: '/', umask: 0o077 });
  rooted.writeFileSync('a', '');
  expect(rooted.statSync('/a').mode & 0o777).toBe(0o600);
  await expect(createFs({ cwd: 'here' })).rejects.toThrow(UsageError);
});

it('removes nothing when rm is refused, and will not copy a tree into itself through a link', async () => {
  const fs = await createFs();
  fs.mkdirSync('/a/b', { recursive: true });
  fs.symlinkSync('/a/b', '/l');
  fs.writeFileSync('/a/b/f', '');
  for (const path of ['/', '/a/.', '/l/'])
    expect(() => fs.rmSync(path, { recursive: true })).toThrow(/EBUSY|EINVAL|ENOTDIR/);
  expect(() => fs.cpSync('/a', '/l/x/y', { recursive: true })).toThrow(withCode('ERR_FS_CP_EINVAL'));
  expect(() => fs.cpSync('/a', '/c', { dereference: true, verbatimSymlinks: true })).toThrow(TypeError);
  expect(() => fs.copyFileSync('/a', '/a/b/f')).toThrow(withCode('EISDIR'));
  expect(fs.readdirSync('/', { recursive: true })).toEqual(['a', 'l', 'a/b', 'a/b/f']);
});

it('lets timers run between the calls of a loop', async () => {
  const fs = await createFs();
  setTimeout(() => fs.writeFileSync('/ready', ''), 2);
  let polls = 0;
  while ((await fs.promises.readdir('/')).length === 0 && polls < 1e6) polls++;
  expect(polls).toBeLessThan(1e6);
});

it('watches a tree until it is aborted', async () => {
  const fs = await createFs();
  fs.mkdirSync('/a/b', { recursive: true });
  const fd = fs.openSync('/a/b/f', 'w');
  const stop = new AbortController();
  const shallow = vi.fn<() => void>();
  const closed = once(fs.watch('/a', { signal: stop.signal }, shallow).unref().ref(), 'close');
  const events = fs.promises.watch('/a', { recursive: true, signal: stop.signal });
  const first = events.next();
  fs.writeSync(fd, Buffer.of(1), 0, 1, 0);
  expect((await first).value).toEqual({ eventType: 'change', filename: 'b/f' });
  stop.abort();
  await expect(events.next()).rejects.toMatchObject({ name: 'AbortError' });
  await closed;
  expect(shallow).not.toHaveBeenCalled();
});

it('polls a file that comes and grows', async () => {
  const fs = await createFs();
  const sizes = [];
  const listener = (now, before) => sizes.push([before.size, now.size]);
  const poller = fs.watchFile('/f', { interval: 1 }, listener);
  await once(poller, 'change');
  fs.writeFileSync('/f', 'abc');
  await once(poller, 'change');
  fs.unwatchFile('/f', listener);
  await once(poller, 'close');
  expect(sizes).toEqual([
    [0, 0],
    [0, 3],
  ]);
});
