// Each scenario runs on node:fs and on the engine, and must see the same.
import { once } from 'node:events';
import nodeFs from 'node:fs';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { it } from 'vitest';
import { expectAlike, outcome, treeOf } from './twins.js';

const big = Buffer.from(Array.from({ length: 200_000 }, (_, index) => index % 251));

function tree(fs, root) {
  fs.mkdirSync(`${root}/a/b`, { recursive: true });
  fs.writeFileSync(`${root}/a/b/f`, 'deep', { mode: 0o600 });
  fs.writeFileSync(`${root}/a/g`, 'shallow');
  fs.symlinkSync('g', `${root}/a/l`);
}

const SCENARIOS = {
  async 'the forms of read and write'(fs, root, see) {
    const { openSync, readSync, writeSync, readvSync, writevSync, closeSync } = fs;
    const fd = openSync(`${root}/f`, 'w+');
    const bytes = Buffer.from('0123456789');
    const writes = [
      [bytes],
      [bytes, 2],
      [bytes, 2, 3],
      [bytes, 2, 3, 40],
      [bytes, 0, 4, null],
      [bytes, 0, 4, -1],
      [bytes, 0, 0, 90],
      [bytes, { offset: 1, length: 2, position: 5 }],
      [bytes, {}],
      [new Uint16Array([1, 2, 3]), 1, 4, 20],
      [new DataView(new ArrayBuffer(3))],
      ['é'],
      ['é', 30],
      ['e9ff', 33, 'hex'],
      ['e9f', 33, 'hex'],
      ['x', null, 'utf16le'],
      [bytes, 11],
      [bytes, 5, 6],
      [bytes, -1],
      [bytes, 0, -1],
      [bytes, 0.5],
      [bytes, '1'],
      [bytes, 0, 1.5],
      [7],
      [null],
    ];
    for (const args of writes) await see(() => writeSync(fd, ...args));
    const reads = [
      [],
      [0, 4, 2],
      [3, 5, 41],
      [0, 4, 3n],
      [0, 4, -1],
      [0, 4, null],
      [0, 0, 5],
      [0, 8, 2 ** 40],
      [{ position: 1 }],
      [{ offset: 2, length: 3, position: 0 }],
      [null],
      [0, 9, 0],
      [9, 1, 0],
      [-1, 1, 0],
      [0, -1, 0],
      [0, 1, -2],
      [0, 1, 0.5],
      [0, 1, '0'],
      [0, 1, 2n ** 63n],
      [0, 2.5, 0],
      [0, 1, 2n ** 60n],
    ];
    for (const args of reads) {
      const into = Buffer.alloc(8, '.');
      await see(() => [readSync(fd, into, ...args), into]);
    }
    await see(() => readSync(fd, Buffer.alloc(0), 0, 1, 0));
    await see(() => readSync(fd, 'text', 0, 1, 0));
    const parts = [Buffer.alloc(3), Buffer.alloc(0), new Uint32Array(2)];
    await see(() => [
      writevSync(fd, [bytes, bytes], 3),
      writevSync(fd, [bytes]),
      writevSync(fd, []),
      readvSync(fd, parts, 1),
      parts,
    ]);
    await see(() => readvSync(fd, ['x']));
    closeSync(fd);
    for (const bad of [9999, -1, 1.5, '3', undefined, 2 ** 31]) {
      for (const call of [readSync, writeSync]) await see(() => call(bad, bytes, 0, 1, 0));
      for (const name of ['fstat', 'fsync', 'fdatasync', 'ftruncate']) await see(() => fs[`${name}Sync`](bad));
    }
  },

  async 'descriptors and their access'(fs, root, see) {
    fs.writeFileSync(`${root}/f`, 'abcdef');
    for (const [name, flags] of [
      ['f', 'r'],
      ['f', 'a'],
      ['f', 'as+'],
      ['f', 'rs+'],
      ['.', 'r'],
    ]) {
      const fd = fs.openSync(`${root}/${name}`, flags);
      await see(() => fs.writeSync(fd, Buffer.from('xy'), 0, 2, 1));
      await see(() => fs.readSync(fd, Buffer.alloc(3), 0, 3, null));
      await see(() => fs.readFileSync(fd, 'utf8'));
      await see(() => fs.ftruncateSync(fd, 7));
      await see(() => [
        fs.fsyncSync(fd),
        fs.fdatasyncSync(fd),
        fs.fchmodSync(fd, '711'),
        fs.fchownSync(fd, -1, -1),
        fs.fstatSync(fd),
      ]);
      fs.closeSync(fd);
    }
    const fd = fs.openSync(`${root}/gone`, 'w+');
    fs.unlinkSync(`${root}/gone`);
    fs.writeFileSync(fd, 'still here', { flush: true });
    await see(() => fs.fstatSync(fd));
    fs.closeSync(fd);
  },

  async 'wrong arguments'(fs, root, see) {
    const f = `${root}/f`;
    fs.writeFileSync(pathToFileURL(f), 'x');
    const wrong = [
      ['open', 3],
      ['open', `${f}\0`],
      ['open', f, 'rw'],
      ['open', f, 'r', '9'],
      ['open', f, 'r', -1],
      ['stat', ''],
      ['stat', new URL('about:blank')],
      ['stat', `${root}/${'a/'.repeat(2100)}`],
      ['readFile', f, 'utf9'],
      ['readFile', f, 5],
      ['writeFile', f, 5],
      ['writeFile', f, ['a']],
      ['chmod', f],
      ['chown', f, -2, 0],
      ['utimes', f, 'now', 0],
      ['access', f, 8],
      ['mkdir', `${root}/d`, { recursive: 1 }],
      ['truncate', f, '1'],
      ['copyFile', f, `${f}2`, 8],
      ['symlink', '', `${f}3`],
      ['open', `${root}/n`, nodeFs.constants.O_CREAT | nodeFs.constants.O_DIRECTORY],
      ['rmdir', `${root}/..`],
      ['statfs', `${f}4`],
      ['mkdir', f + 'x'.repeat(255)],
      ['writeFile', `${f}6`, ''],
    ];
    for (const [name, ...args] of wrong) await see(() => fs[`${name as string}Sync`](...args));
    await see(() => fs.stat(f));
    await see(() => fs.stat(3, () => {}));
    await see(() => fs.promises.readFile(f, { signal: 1 }));
    await see(() => fs.promises.writeFile(f, 'y', { signal: AbortSignal.abort() }));
    await see(() => [
      fs.existsSync(f),
      fs.existsSync(`${f}/`),
      fs.existsSync(null),
      fs.statSync(`${f}5`, { throwIfNoEntry: false }),
    ]);
  },

  async 'names that are not UTF-8'(fs, root, see) {
    const path = Buffer.concat([Buffer.from(`${root}/`), Buffer.of(0xff, 0xfe)]);
    fs.writeFileSync(path, 'raw');
    await see(() => [fs.readdirSync(root, 'buffer'), fs.readdirSync(root, 'hex'), fs.readFileSync(path)]);
    fs.unlinkSync(path);
  },

  async times(fs, root, see) {
    tree(fs, root);
    const timesOf = ({ atime, mtime, atimeMs, mtimeMs, mtimeNs }) => ({ atime, mtime, atimeMs, mtimeMs, mtimeNs });
    fs.utimesSync(`${root}/a/l`, new Date(1_500_000_000_250), '1600000000.5');
    fs.lutimesSync(`${root}/a/l`, 5, 6);
    fs.lchownSync(`${root}/a/l`, -1, -1);
    await see(() =>
      [fs.statSync(`${root}/a/g`), fs.lstatSync(`${root}/a/l`), fs.statSync(`${root}/a/g`, { bigint: true })].map(
        timesOf,
      ),
    );
    const fd = fs.openSync(`${root}/a/g`, 'r+');
    fs.futimesSync(fd, 7, 8.125);
    await see(() => timesOf(fs.fstatSync(fd)));
    fs.writeSync(fd, Buffer.of(1), 0, 1, 0);
    await see(() => [
      Math.abs(fs.fstatSync(fd).mtimeMs - Date.now()) < 60_000,
      fs.fstatSync(fd) instanceof nodeFs.Stats,
    ]);
    fs.closeSync(fd);
  },

  async 'recursive mkdir, readdir and rm'(fs, root, see) {
    tree(fs, root);
    fs.symlinkSync('a', `${root}/toA`);
    fs.symlinkSync('nowhere', `${root}/dangling`);
    for (const path of ['a', 'a/x/y/', 'a/g', 'a/g/x', 'toA', 'toA/z', 'p/../q/r', 'dangling']) {
      await see(() => fs.mkdirSync(`${root}/${path}`, { recursive: true, mode: 0o750 }));
    }
    await see(() => fs.readdirSync(`${root}/a`, { recursive: true }).sort());
    await see(async () =>
      (await outcome(() => fs.promises.readdir(`${root}/a`, { recursive: true, withFileTypes: true }))).sort(),
    );
    await see(() =>
      /^tmp-[0-9a-zA-Z]{6}$/.test(
        ((made) => (fs.rmdirSync(made), made.slice(root.length + 1)))(fs.mkdtempSync(`${root}/tmp-`)),
      ),
    );
    await see(() => fs.promises.mkdtemp(`${root}/none/tmp-`).catch(({ code, syscall }) => [code, syscall]));
    for (const [path, options] of [
      ['a'],
      ['none'],
      ['none', { force: true }],
      ['toA', { recursive: true }],
      ['a/g'],
      ['q', { recursive: true }],
    ]) {
      await see(() => fs.rmSync(`${root}/${path as string}`, options));
    }
    await see(() => treeOf(fs, root));
    await see(() => fs.promises.rm(`${root}/a`, { recursive: true }));
  },

  async cp(fs, root, see) {
    tree(fs, root);
    fs.utimesSync(`${root}/a/g`, 10, 20);
    const recursive = true;
    const copies = [
      ['a', 'x/y/1', { recursive }],
      ['a', '2', { recursive, dereference: true }],
      ['a', '3', { recursive, verbatimSymlinks: true }],
      ['a', '4', { recursive, filter: async (path) => !path.endsWith('/b') }],
      ['a', '5'],
      ['a', 'a', { recursive }],
      ['a', 'a/b/in', { recursive }],
      ['a', 'a/g', { recursive }],
      ['a/g', '2'],
      ['none', '6'],
      ['a/g', '2/b/f', { force: false }],
      ['a/g', '2/b/f', { force: false, errorOnExist: true }],
      ['a/g', '3/b/f', { preserveTimestamps: true }],
      ['a/l', '2/l'],
      ['a/g', 'z/g'],
      ['a/g', '7', { filter: 1 }],
    ];
    for (const [from, to, options] of copies)
      await see(() => fs.promises.cp(`${root}/${from as string}`, `${root}/${to as string}`, options));
    await see(() => fs.cpSync(`${root}/a/g`, `${root}/9`, { filter: async () => true }));
    await see(() => [fs.statSync(`${root}/3/b/f`).mtimeMs, fs.cpSync(`${root}/a/b`, `${root}/8`, { recursive })]);
  },

  async opendir(fs, root, see) {
    tree(fs, root);
    const names: string[] = [];
    const iterated = await fs.promises.opendir(`${root}/a`);
    for await (const { name } of iterated) names.push(name);
    await see(() => [names.sort(), iterated.path]);
    await see(() => iterated.close());
    const dir = fs.opendirSync(`${root}/a/b`);
    await see(async () => [
      await dir.read(),
      dir.readSync(),
      await promisify(dir.read).call(dir),
      await promisify(dir.close).call(dir),
    ]);
    await see(() => dir.readSync());
    await see(() => fs.promises.opendir(`${root}/a/g`));
  },

  async callbacks(fs, root, see) {
    const results = (call, ...args) => new Promise((resolve) => call(...args, (...values) => resolve(values)));
    const [, fd] = await results(fs.open, `${root}/f`, 'w+');
    await see(() => results(fs.write, fd, 'text'));
    await see(() => results(fs.write, fd, Buffer.from('more'), 1, 2));
    await see(() => results(fs.writev, fd, [Buffer.from('!')], 9));
    await see(() => results(fs.read, fd, Buffer.alloc(4), 0, 4, 0));
    await see(() => results(fs.read, fd, { buffer: Buffer.alloc(4), position: 2 }));
    await see(async () => (await results(fs.read, fd)).map((value) => value?.length ?? value));
    await see(() => promisify(fs.read)(fd, Buffer.alloc(3), { position: 1 }));
    await see(() => promisify(fs.readv)(fd, [Buffer.alloc(3)], 0));
    await see(() => promisify(fs.write)(fd, 'z'));
    await see(async () => [
      await results(fs.exists, root),
      await promisify(fs.exists)(`${root}/none`),
      await results(fs.fsync, fd),
    ]);
    let returned = false;
    const late = new Promise((resolve) => fs.fstat(fd, () => resolve(returned)));
    returned = true;
    await see(() => late);
    fs.close(fd);
  },

  async 'file handles'(fs, root, see) {
    const handle = await fs.promises.open(`${root}/f`, 'w+');
    await see(() => handle.write('one\ntwo\n'));
    await see(() => handle.writev([Buffer.from('three')]));
    await see(() => handle.appendFile('\n'));
    await see(() => fs.promises.writeFile(handle, Readable.from(['fo', Buffer.from('ur')])));
    await see(() => handle.writeFile([1]));
    await see(() => handle.read(Buffer.alloc(5), 1, 3, 4));
    await see(() => handle.read({ buffer: Buffer.alloc(2), position: 0 }));
    await see(() => handle.readv([Buffer.alloc(2), Buffer.alloc(1)], 8));
    await see(() =>
      Promise.all([handle.truncate(17), handle.chmod(0o640), handle.chown(-1, -1), handle.sync(), handle.datasync()]),
    );
    await see(async () => [await handle.utimes(1, 2), await handle.stat(), await handle.readFile('utf8')]);
    const lines = [];
    for await (const line of handle.readLines({ start: 0 })) lines.push(line);
    await see(async () => [lines, await handle.close(), handle.fd, await handle.close()]);
    await see(() => handle.stat());

    const second = await fs.promises.open(`${root}/f`);
    const pending = second.read(Buffer.alloc(3));
    await see(() => Promise.all([pending, second.close()]));
    const third = await fs.promises.open(`${root}/f`);
    await see(() => text(third.readableWebStream({ type: 'bytes' })));
    await third[Symbol.asyncDispose]();
    await see(async () => (await fs.openAsBlob(`${root}/f`, { type: 'text/plain' })).text());
  },

  async streams(fs, root, see) {
    const writer = fs.createWriteStream(`${root}/f`, { flush: true });
    await pipeline(Readable.from([big.subarray(0, 5), big.subarray(5, 9), big.subarray(9)]), writer);
    await pipeline(fs.createReadStream(`${root}/f`), new fs.WriteStream(`${root}/copy`));
    await see(() => [
      writer.bytesWritten,
      writer.path,
      writer instanceof fs.WriteStream,
      big.equals(fs.readFileSync(`${root}/copy`)),
    ]);
    await see(() => text(fs.createReadStream(`${root}/f`, { start: 65, end: 70, encoding: 'latin1' })));
    await see(() => buffer(fs.createReadStream(`${root}/none`)));
    await see(() => pipeline(Readable.from(['x']), fs.createWriteStream(`${root}/f`, { flags: 'wx' })));
    await pipeline(
      Readable.from(['patch']),
      fs.createWriteStream('', { fd: fs.openSync(`${root}/f`, 'r+'), start: 4094 }),
    );
    const handle = await fs.promises.open(`${root}/by-handle`, 'w+');
    await pipeline(Readable.from(['a', 'b', 'c']), handle.createWriteStream());
    await see(() => handle.fd);
    const other = await fs.promises.open(`${root}/by-handle`);
    const closed = once(fs.createReadStream('', { fd: other }), 'close');
    await see(() => Promise.all([other.close(), closed]));
  },

  async watch(fs, root, see) {
    const watcher = fs.watch(root);
    for (const change of [
      () => fs.mkdirSync(`${root}/d`),
      () => fs.closeSync(fs.openSync(`${root}/f`, 'w')),
      () => fs.appendFileSync(`${root}/f`, 'x'),
    ]) {
      const event = once(watcher, 'change');
      change();
      await see(() => event);
    }
    watcher.close();
    await once(watcher, 'close');
    await see(() => fs.watch(`${root}/none`));
  },
};

it.each(Object.keys(SCENARIOS))('behaves as node:fs: %s', (name) => expectAlike(SCENARIOS[name]));
