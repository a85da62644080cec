import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { cannotMount, inSandbox } from '../support/mount.js';

const SMALL = ['bench', 'apps', '--files', '20', '--rounds', '1', '--size', '16M'];
const bench = (box, ...args) => box.bdio([...SMALL, ...args], { env: { ...process.env, TMPDIR: box.folder('tmp') } });

function expectNothingLeft(box) {
  expect(readdirSync(box.folder('tmp'))).toEqual([]);
  expect(readFileSync('/proc/self/mounts', 'utf8')).not.toContain(box.root);
}

describe.skipIf(cannotMount('cscope', 'make', 'cc'))('bdio bench apps', () => {
  it('times three programs in five places, each through its own path', () =>
    inSandbox(async (box) => {
      const { status, stdout, stderr } = await bench(box, '--json', '-').done;
      expect([status, stderr]).toEqual([0, expect.stringMatching(/compile +store +bdr +\d/)]);
      const { results } = JSON.parse(stdout);
      expect([results.length, results.filter(({ speedup }) => speedup?.median > 0).length]).toEqual([15, 6]);
      const [buffered, bdio] = results.filter(({ app }) => app === 'index');
      expect(bdio.copiesPerByte).toBeLessThan(buffered.copiesPerByte);
      expectNothingLeft(box);
    }));

  it('shows why a build failed, and refuses a missing archive', () =>
    inSandbox(async (box) => {
      const failed = await bench(box, '--build', 'ls Makefile >&2; exit 9').done;
      expect(failed).toMatchObject({ status: 2, stderr: 'bdio: compile on ramdisk failed with status 9\nMakefile\n' });
      expect((await bench(box, '--source', 'none.tar').done).stderr).toContain('there is no archive none.tar');
      expect((await box.bdio(['bench', '--rounds', '1', 'apps']).done).stderr).toContain('go after its name');
      expectNothingLeft(box);
    }));

  it('leaves nothing behind when it is interrupted', () =>
    inSandbox(async (box) => {
      const { child, done } = bench(box, '--build', `touch '${box.path('building')}'; sleep 60`);
      await vi.waitUntil(() => existsSync(box.path('building')), { timeout: 30_000 });
      child.kill('SIGINT');
      expect((await done).status).toBe(130);
      expectNothingLeft(box);
    }));
});
