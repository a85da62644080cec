import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { open, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { progressLine } from '../../../report/progress.js';
import { cliPath, root } from '../../support/cli.js';
import { findTool } from '../../support/tools.js';
import { cannotMount, inSandbox, isMounted } from '../../support/mount.js';

const STORE = ['--device', 'ssd:store.img', '--size', '4M'];
const PATIENTLY = { timeout: 20_000, interval: 50 };

/** An environment that has only these programs. */
function withOnly(box, ...tools) {
  mkdirSync(box.path('bin'));
  for (const tool of tools) symlinkSync(findTool(tool), box.path(`bin/${tool}`));
  return { env: { ...process.env, PATH: box.path('bin') } };
}

describe.skipIf(cannotMount())('bdio mount', () => {
  it.each(['SIGINT', 'SIGTERM', 'umount'])('flushes and ends on %s', (ending) =>
    inSandbox(async (box) => {
      const server = await box.mount(STORE);
      await writeFile(join(server.folder, 'f'), 'never synced');
      if (ending === 'umount') await box.shell('umount mnt');
      else server.child.kill(ending);
      expect((await server.done).status).toBe(0);
      expect(isMounted(server.folder)).toBe(false);
      const again = await box.mount(['--device', 'ssd:store.img']);
      expect(await readFile(join(again.folder, 'f'), 'utf8')).toBe('never synced');
      expect(await again.stop()).toMatchObject({
        stdout: `Mounted ssd:store.img (4 MiB, mode bdr) on ${again.folder}\n`,
        stderr: expect.stringContaining('Loading ssd:store.img: 100% of 4 MiB\n'),
      });
    }),
  );

  it.each([[[]], [STORE]])('ends while a file is open: %j', (args) =>
    inSandbox(async (box) => {
      const server = await box.mount(args);
      const file = await open(join(server.folder, 'f'), 'w');
      await file.write('still open');
      expect((await server.stop()).status).toBe(0);
      await expect(file.write('late')).rejects.toThrow('ENOTCONN');
      await file.close().catch(() => undefined);
      expect(isMounted(server.folder)).toBe(false);
      if (args.length > 0) expect(await box.shell('cat f', (await box.mount(args)).folder)).toBe('still open');
    }),
  );

  it('syncs by itself, and leaves no mount behind when it is killed', () =>
    inSandbox(async (box) => {
      const server = await box.mount(STORE);
      await writeFile(join(server.folder, 'f'), 'never synced');
      const counters = async () => JSON.parse(await readFile(join(server.folder, '.bdio/counters'), 'utf8'));
      await vi.waitUntil(async () => (await counters()).commits > 0, PATIENTLY);
      await server.stop('SIGKILL');
      await vi.waitUntil(() => !isMounted(server.folder), PATIENTLY);
      expect(await box.shell('cat f', (await box.mount(STORE)).folder)).toBe('never synced');
    }));

  it('mounts as root without fusermount3, and clears away what a kill left', () =>
    inSandbox(async (box) => {
      const options = { name: 'a folder, oddly named', ...withOnly(box, 'mount', 'umount', 'stat', 'sync') };
      const killed = await box.mount([], options);
      await killed.stop('SIGKILL');
      expect(isMounted(killed.folder)).toBe(true);
      const server = await box.mount(['--allow-other'], options);
      expect(await box.shell('echo hello > f; cat f', server.folder)).toBe('hello\n');
      await expect(box.mount([], options)).rejects.toThrow('it is mounted already');
      expect((await server.stop()).status).toBe(0);
      expect(isMounted(server.folder)).toBe(false);
    }));

  // The user gets a /dev/fuse and a view of the project of their own, in a private mount namespace.
  it.skipIf(cannotMount('unshare', 'setpriv'))('mounts without root, and leaves no mount behind after a kill', () =>
    inSandbox(async (box) => {
      const asUser = `
        set -e; cd home; mkdir mnt
        serve() { ../node ../project/dist/cli/main.js mount mnt ${STORE.join(' ')} >&2 & until [ -e mnt/.bdio ]; do sleep 0.05; kill -0 $!; done; }
        serve; id -u > mnt/f; sync mnt/f; kill -9 $!
        timeout 20 sh -c 'while grep -q "$PWD/mnt" /proc/self/mounts; do sleep 0.05; done'
        serve; cat mnt/f; exec 3< mnt/f; kill $!; wait $!; ls -A mnt`;
      writeFileSync(box.path('user.sh'), asUser);
      const asRoot = `
        chmod 755 .; mkdir home project dev; touch node; chown 65534 home
        mount -t tmpfs tmpfs dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
        mount --rbind '${root}' project; mount --bind '${process.execPath}' node
        exec setpriv --reuid 65534 --regid 65534 --clear-groups sh user.sh`;
      expect(await box.start('unshare', ['--mount', 'sh', '-ec', asRoot]).done).toMatchObject({
        status: 0,
        stdout: '65534\n',
      });
    }),
  );

  it.each([
    [['none'], 'there is no such folder'],
    [['file'], 'it is not a folder'],
    [['.'], 'it is not empty'],
    [['mnt', '--device', 'floppy'], 'the device is ramdisk, ssd:FILE or nbd://HOST'],
    [['mnt', '--size', '1000'], 'multiple of 512'],
    [['mnt', ...STORE, '--mode', 'bdio'], 'needs bdWrite'],
    [['mnt', '--device', 'ssd:file'], 'not a bdio store'],
  ])('refuses %j', (args, cause) =>
    inSandbox(async (box) => {
      writeFileSync(box.path('file'), 'mine');
      box.folder();
      expect(await box.bdio(['mount', ...args]).done).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(cause),
      });
    }),
  );

  it('passes on why the system would not mount', () =>
    inSandbox(async (box) => {
      const options = withOnly(box);
      await expect(box.mount([], options)).rejects.toThrow(/status 2: bdio: cannot mount .*ENOENT/);
      writeFileSync(box.path('bin/fusermount3'), '#!/bin/sh\necho "too many mounts" >&2; exit 1', { mode: 0o755 });
      await expect(box.mount([], options)).rejects.toThrow(/status 2: bdio: cannot mount .*too many mounts/);
    }));

  it.skipIf(cannotMount('unshare'))('says what to install where there is no FUSE', () =>
    inSandbox(async (box) => {
      const script = `mount -t tmpfs tmpfs /dev; exec '${process.execPath}' '${cliPath}' mount '${box.folder()}'`;
      const { status, stderr } = await box.start('unshare', ['--mount', 'sh', '-ec', script]).done;
      expect([status, stderr]).toEqual([2, expect.stringContaining('Install the fuse3 package')]);
    }),
  );

  it("runs the manual's session", () =>
    inSandbox(async (box) => {
      const [, session] = /```sh\n(.*?)```/s.exec(readFileSync(join(root, 'docs/guides/mount.md'), 'utf8'));
      const bdio = `PATH='${dirname(process.execPath)}':$PATH; bdio() { '${cliPath}' "$@"; }`;
      box.folder();
      expect(await box.shell(`${bdio}\n${session}`)).toMatch(/hello\n[^]*"cacheMisses": 1/);
    }));
});

it('redraws the progress line on a terminal, and prints it four times to a log', () => {
  const shown = (isTerminal) => {
    const line = progressLine('Loading', isTerminal);
    return [1, 2, 3, 8].map((eighths) => line(eighths * 192, 1536)).join('');
  };
  expect(shown(true)).toMatch(/^\rLoading: 12% of 1.5 KiB\r.*\r.*\rLoading: 100% of 1.5 KiB\n$/);
  expect(shown(false)).toBe('Loading: 25% of 1.5 KiB\nLoading: 100% of 1.5 KiB\n');
});
