import { constants, readFileSync } from 'node:fs';
import { open, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import * as programs from '../../../scripts/measure/mount/programs.mjs';
import { cannotMount, inSandbox } from '../../support/mount.js';

const countersOf = async (folder) => JSON.parse(await readFile(join(folder, '.bdio/counters'), 'utf8'));

/** Prints what it sees, so that two file systems can be compared. */
const TOUR = String.raw`
  export LC_ALL=C TZ=UTC; try() { "$@" 2>&1 || echo "status $?"; }
  mkdir -p d/e many; printf hello > d/f; echo ' world' >> d/f; cat d/f
  ln d/f hard; ln -s d/f soft; readlink soft; cat soft; stat -c '%n %h %F' hard soft d d/e
  chmod 4750 hard; chown 12:34 d/e; stat -c '%a %u %g' d/f d/e
  touch -d '1969-12-31 23:59:58.25' hard; touch -a -d '2040-01-02 03:04:05.000006' hard; stat -c '%x %y' hard
  touch hard; test hard -nt /bin/sh
  echo kept > other; mv -n hard other; cat other; mv hard other; mv d/e moved; ls -a . d
  try rmdir d; try mkdir d; try cat d; try cat none; try touch $(printf 'x%.0s' {1..256}); try mv d d/sub
  printf 'any bytes' > $'caf\xe9 \n'; ls -b; cat caf*
  exec 5< other; rm other d/f; cat <&5; exec 5<&-
  truncate -s 10000 sparse; fallocate -l 20000 sparse; fallocate -n -l 50000 sparse; stat -c %s sparse
  printf abcdef | dd of=sparse bs=3 seek=1365 conv=notrunc status=none; fallocate -p -o 4096 -l 2 sparse; od -c sparse
  try fallocate -c -o 0 -l 4096 sparse
  printf far | dd of=far bs=1 seek=5G status=none; tail -c 4 far | od -c; dd if=far bs=1 skip=8E count=1 status=none 2>&- || true
  (cd many; touch $(seq -f 'a-long-name-%g' 700); ls | cksum; find . -type f -delete; ls -a)
  seq 500000 > big; cp big copy; cksum copy; sync big .`;

describe.skipIf(cannotMount())('the mounted file system', () => {
  it.each(['ramdisk', 'ssd:store.img'])('answers as tmpfs does, on %s', (device) =>
    inSandbox(async (box) => {
      const { folder, stop } = await box.mount(['--device', device, '--size', '32M']);
      await box.shell(`mount -t tmpfs tmpfs '${box.folder('tmpfs')}'`);
      expect(await box.shell(TOUR, folder)).toBe(await box.shell(TOUR, box.folder('tmpfs')));
      expect((await stop()).status).toBe(0);
    }),
  );

  it.skipIf(cannotMount('gcc')).each([
    ['replace', 'ramdisk'],
    ['removed', 'ramdisk'],
    ['holes', 'ramdisk'],
    ['beside', 'ramdisk'],
    ['replace removed holes beside', 'ssd:store.img'],
  ])('answers the probe "%s" as tmpfs does, on %s, and forgets what is removed', (probes, device) =>
    inSandbox(async (box) => {
      const { folder } = await box.mount(['--device', device, '--size', '32M']);
      await box.shell(`gcc -Wall -Wextra -Werror -o probe '${import.meta.dirname}/fixtures/probe.c'`);
      await box.shell(`mount -t tmpfs tmpfs '${box.folder('tmpfs')}'`);
      const script = `../probe ${probes}`;
      const space = () => box.shell(`rm -f *; stat -f -c '%d inodes, %f blocks' .`, folder);
      const empty = await space();
      expect(await box.shell(script, folder)).toBe(await box.shell(script, box.folder('tmpfs')));
      await expect.poll(space).toBe(empty);
    }),
  );

  it('keeps no blocks of a fallocate that fails', () =>
    inSandbox(async (box) => {
      const { folder } = await box.mount(['--size', '8M']);
      const script = `echo x > f; fallocate -l 9M f 2> ../complaint && exit 1; stat -c %b f; stat -f -c %f .; cat f`;
      expect(await box.shell(script, folder)).toBe('8\n2047\nx\n');
    }));

  it.skipIf(cannotMount('setpriv'))("clears setuid and setgid at another user's write, and not at root's", () =>
    inSandbox(async (box) => {
      const { folder } = await box.mount(['--allow-other']);
      const script = `touch f; chmod 6777 f; echo a >> f; stat -c %a f
        setpriv --reuid 65534 --regid 65534 --clear-groups sh -c 'echo b >> f'; stat -c %a f`;
      expect(await box.shell(script, folder)).toBe('6777\n777\n');
    }),
  );

  it("bounds the kernel's reads in bytes, whatever its page size", () =>
    inSandbox(async (box) => {
      const { folder } = await box.mount();
      expect(await box.shell(`grep ' ${folder} ' /proc/self/mounts`)).toContain('max_read=1048576');
    }));

  it.each(['ramdisk', 'ssd:store.img'])('gives back the memory of a deleted file, on %s', (device) =>
    inSandbox(async (box) => {
      const { folder, child } = await box.mount(['--device', device, '--size', '256M', '--cache', '1M']);
      const residentMiB = () => /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] / 1024;
      await box.shell('head -c 128M < <(yes) | dd of=big bs=1M iflag=fullblock status=none; sync big', folder);
      const full = residentMiB();
      await box.shell('rm big; df .; sync .', folder);
      expect(full - residentMiB()).toBeGreaterThan(100);
    }),
  );

  it('refuses what it cannot store', () =>
    inSandbox(async (box) => {
      const { folder, stop } = await box.mount();
      await box.shell('mkdir d; touch f', folder);
      for (const command of ['mkfifo p', 'mv -T d .bdio', 'rmdir .bdio', 'rm .bdio/mode', 'echo 0 > .bdio/counters']) {
        await expect(box.shell(`LC_ALL=C; ${command}`, folder)).rejects.toThrow('Operation not permitted');
      }
      await expect(box.shell('LC_ALL=C truncate -s 1E f', folder)).rejects.toThrow('File too large');
      expect(await box.shell('ls -A . .bdio', folder)).toBe('.:\nd\nf\n\n.bdio:\ncounters\nmode\n');
      expect((await stop()).stderr).toBe('');
    }));

  it('hands exact byte ranges to the engine, in the mode that was last set', () =>
    inSandbox(async (box) => {
      const server = await box.mount();
      const { folder } = server;
      await writeFile(join(folder, 'f'), Buffer.alloc(20_000, 1));
      const file = await open(join(folder, 'f'));
      const costOfRead = async () => {
        const before = await countersOf(folder);
        await file.read(Buffer.alloc(7), 0, 7, 5000);
        const after = await countersOf(folder);
        return ['bytesRead', 'bdReads', 'blockReads'].map((key) => after[key] - before[key]);
      };
      expect([await costOfRead(), await costOfRead()]).toEqual([
        [7, 1, 0],
        [7, 1, 0],
      ]);
      expect(await box.shell('echo buffered > .bdio/mode; cat .bdio/mode', folder)).toBe('buffered\n');
      expect([await costOfRead(), await costOfRead()]).toEqual([
        [7, 0, 1],
        [7, 0, 0],
      ]);
      await file.close();
      await expect(writeFile(join(folder, '.bdio/mode'), 'fast')).rejects.toThrow('EINVAL');
      expect((await server.stop()).stderr).toContain('the mode stays buffered: "fast" is not one of');
    }));

  it('flushes the store on an O_SYNC write, and on no other', () =>
    inSandbox(async (box) => {
      const { folder } = await box.mount(['--device', 'ssd:store.img', '--size', '1M']);
      await writeFile(join(folder, 'f'), 'plain');
      expect((await countersOf(folder)).flushes).toBe(0);
      await writeFile(join(folder, 'f'), 'synced', { flag: constants.O_WRONLY | constants.O_SYNC });
      expect((await countersOf(folder)).flushes).toBeGreaterThan(0);
      expect((await stat(join(folder, 'f'))).size).toBe(6);
    }));

  it.each(['buffered', 'bdio', 'bdr'])('passes bdio verify --dir in mode %s', (mode) =>
    inSandbox(async (box) => {
      const { folder } = await box.mount(['--mode', mode, '--cache', '64K']);
      const report = await programs.verifyFolder(box, folder, ['--seed', '1', '--runs', '4', '--jobs', '1']);
      expect(report.operations).toBeGreaterThan(100);
    }),
  );

  it.skipIf(cannotMount('nbdkit'))('passes it on nbdkit, and gives errors once that is gone', () =>
    inSandbox(async (box) => {
      const nbdkit = await box.nbdkit('256M');
      const server = await box.mount(['--device', nbdkit.uri]);
      const report = await programs.verifyFolder(box, server.folder, ['--seed', '1', '--runs', '4', '--jobs', '1']);
      expect(report.operations).toBeGreaterThan(100);
      nbdkit.child.kill('SIGKILL');
      await nbdkit.done;
      await expect(writeFile(join(server.folder, 'f'), 'x')).rejects.toThrow('EIO');
      expect(await server.stop()).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('the last flush failed'),
      });
    }),
  );

  it.skipIf(cannotMount('gcc', 'sqlite3', 'fio'))('runs tar, gcc, sqlite3 and fio, and survives being filled', () =>
    inSandbox(async (box) => {
      const { folder } = await box.mount(['--size', '32M']);
      await box.shell('tar -C /usr -cf headers.tar include/linux; mkdir original; tar -C original -xf headers.tar');
      expect(await programs.untarAndCompare(box, folder, box.path('headers.tar'), box.path('original'))).toMatch(
        /^\d{3,} /,
      );
      await box.shell(programs.BUILD_WITH_HEADERS, join(folder, 'tree'));
      for (const journal of ['delete', 'wal']) await programs.sqlite(box, folder, journal, 100);
      await programs.fioVerify(box, folder, '1M');
      await programs.fillAndFree(box, folder);
    }),
  );
});
