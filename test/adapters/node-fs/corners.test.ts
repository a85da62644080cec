// Corners that Node's own tests reach. Each runs on node:fs and on the engine, and must see the same.
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { it, vi } from 'vitest';
import { expectAlike } from './twins.js';

const CORNERS = {
  async 'an abort just after the start'(fs, path, see) {
    for (const start of [
      (signal) => fs.promises.readFile(path, { signal }),
      (signal) => fs.promises.appendFile(path, 'late', { signal }),
      (signal) => promisify(fs.readFile)(path, { signal }),
      (signal) => promisify(fs.appendFile)(path, 'late', { signal }),
    ]) {
      const controller = new AbortController();
      const running = start(controller.signal);
      process.nextTick(() => controller.abort());
      await see(() => running);
    }
    await see(() => fs.readFileSync(path, { encoding: 'utf8', signal: AbortSignal.abort() }));
  },

  async 'inherited options'(fs, path, see) {
    await see(() => text(fs.createReadStream(path, Object.create({ start: 1, end: 2 }))));
    await see(() => fs.readFileSync(path, Object.create({ encoding: 'hex' })));
  },

  async 'streams on patched functions'(fs, path, see) {
    const open = vi.spyOn(fs, 'open');
    await text(fs.createReadStream(path));
    await see(() => open.mock.calls.filter(([opened]) => opened === path).length);
    open.mockRestore();
    const handle = await fs.promises.open(path, 'r+');
    await see(() => fs.createReadStream(null, { fd: handle, fs }) && 'taken');
    const write = vi.spyOn(handle, 'write');
    await once(handle.createWriteStream().end('new'), 'close');
    await see(() => write.mock.calls.length);
  },

  async 'odd arguments'(fs, path, see) {
    const handle = await fs.promises.open(path, 'r+');
    const { fd } = handle;
    await see(async () => (await handle.read(null, 0, 0, 0)).bytesRead);
    await see(() => fs.readSync(fd, Buffer.alloc(4), []));
    await see(() => fs.fchmod(fd, '9x'));
    await see(() => fs.ftruncate(fd, 1.5));
    await see(() => fs.symlinkSync(path, `${path}.link`, 'pipe'));
    await see(() => fs.opendirSync('/', { bufferSize: 0 }));
    await see(() => fs.promises.watch(path, 'utf8').next());
    await see(() => fs.promises.lchmod(path, 0o600));
    await see(
      () =>
        new Promise((resolve) =>
          fs.stat(path, function () {
            resolve(typeof this);
          }),
        ),
    );
    await handle.close();
  },

  async 'a poller that is stopped'(fs, path, see) {
    const poller = fs.watchFile(path, () => {});
    const stopped = once(poller, 'stop');
    fs.unwatchFile(path);
    await see(() => Promise.race([stopped, new Promise((resolve) => setTimeout(resolve, 5000, 'never').unref())]));
  },
};

it.each(Object.keys(CORNERS))('behaves as node:fs: %s', (name) =>
  expectAlike(async (fs, root, see) => {
    fs.writeFileSync(`${root}/f`, 'contents');
    await CORNERS[name](fs, `${root}/f`, see);
  }),
);
