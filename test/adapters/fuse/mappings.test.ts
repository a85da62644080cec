import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { assertKept, startMapper } from '../../../scripts/measure/mount/mapper.mjs';
import { cannotMount, inSandbox } from '../../support/mount.js';

const STORE = ['--device', 'ssd:store.img', '--size', '32M'];

/** A mounted store with a file whose every page is dirty in a mapping that is still there. */
async function dirtied(box, size, options) {
  const server = await box.mount(STORE, options);
  await box.shell(`mkdir d; truncate -s ${size} d/f; sync d/f`, server.folder);
  return { server, mapper: await startMapper(box, join(server.folder, 'd/f'), 'once') };
}

async function assertSurvived(box, mapper, name = 'd/f') {
  const kept = await mapper.kept();
  const bytes = await readFile(join((await box.mount(STORE)).folder, name));
  expect(bytes.length).toBe(8 * kept.words);
  assertKept(bytes, kept);
}

describe.skipIf(cannotMount('gcc'))('stores through a shared mapping', () => {
  it('survive a signal, under whatever name the file has by then', () =>
    inSandbox(async (box) => {
      const { server, mapper } = await dirtied(box, '16M');
      await box.shell('ln d/f other; rm -r d', server.folder);
      expect((await server.stop()).status).toBe(0);
      await assertSurvived(box, mapper, 'other');
    }));

  it.each(['.', 'plain'])('survive a kill after sync -f %s, as plain writes do', (path) =>
    inSandbox(async (box) => {
      const { server, mapper } = await dirtied(box, '4M');
      await box.shell(`echo unsynced > plain; sync -f ${path}; kill -9 ${server.child.pid}`, server.folder);
      await server.done;
      await assertSurvived(box, mapper);
      expect(await box.shell('cat plain', server.folder)).toBe('unsynced\n');
    }),
  );

  it('survive a kill after the timer has run', () =>
    inSandbox(async (box) => {
      const { server, mapper } = await dirtied(box, '1M');
      const counters = async () => JSON.parse(await readFile(join(server.folder, '.bdio/counters'), 'utf8'));
      const { commits } = await counters();
      await vi.waitUntil(async () => (await counters()).commits > commits, { timeout: 20_000, interval: 100 });
      await server.stop('SIGKILL');
      await assertSurvived(box, mapper);
    }));

  it.each([
    ['do not fit', '40M', 'true', 'were lost: ENOSPC'],
    ['cannot be reached', '1M', 'umount -l mnt', 'may be lost'],
  ])('end the command with status 2 if they %s', (_, size, command, words) =>
    inSandbox(async (box) => {
      const { server } = await dirtied(box, size);
      await box.shell(command);
      expect(await server.stop()).toMatchObject({ status: 2, stderr: expect.stringContaining(words) });
    }),
  );

  it('do not keep their file alive once it is deleted', () =>
    inSandbox(async (box) => {
      const { server, mapper } = await dirtied(box, '4M');
      await box.shell('sync -f .', server.folder);
      await mapper.kept();
      await box.shell('rm d/f', server.folder);
      await expect.poll(() => box.shell("echo $(( $(stat -f -c '%b - %f' .) ))", server.folder)).toBe('0\n');
    }));

  it("are punched out and synced though the server's PATH leads into the mount", () =>
    inSandbox(async (box) => {
      const env = { ...process.env, PATH: `${box.path('mnt/bin')}:${process.env.PATH}` };
      const { server } = await dirtied(box, '1M', { env });
      const script = 'fallocate --punch-hole --offset 8 --length 8 d/f; sync -f .; od -An -tx8 -j8 -N8 d/f';
      expect((await box.shell(script, server.folder)).trim()).toBe('0'.repeat(16));
    }));

  it('are not called a hole', () =>
    inSandbox(async (box) => {
      const { server, mapper } = await dirtied(box, '1M');
      await box.shell('cp --sparse=auto mnt/d/f copy');
      assertKept(await readFile(box.path('copy')), await mapper.kept());
      expect((await server.stop()).status).toBe(0);
    }));
});
