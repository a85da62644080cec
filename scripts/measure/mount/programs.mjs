// Unchanged programs on a mount. Each function throws unless its program's own check passes.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';

export async function untarAndCompare(box, folder, archive, original) {
  await box.shell(`mkdir tree; tar -C tree -xf '${archive}'; diff -r --no-dereference tree '${original}'`, folder);
  return `${(await box.shell('find tree -type f | wc -l', folder)).trim()} files equal`;
}

/** For a tree of system headers: the kernel's come from the mount, and the program runs from it. */
export const BUILD_WITH_HEADERS = `
  printf '#include <linux/fuse.h>\\nint main(void) { return FUSE_KERNEL_VERSION; }\\n' > main.c
  gcc -Iinclude -MD -o main main.c
  grep -q ' include/linux/fuse.h' main.d
  ./main || test $? = 7`;

export async function sqlite(box, folder, journal, transactions) {
  const statements = Array.from(
    { length: transactions },
    (_, n) =>
      `BEGIN; INSERT INTO t VALUES (${n}, randomblob(${1 + ((n * 97) % 900)})); UPDATE total SET n = n + 1; COMMIT;`,
  );
  const schema = 'CREATE TABLE t (id PRIMARY KEY, data); CREATE TABLE total (n); INSERT INTO total VALUES (0);';
  const script = box.path(`${journal}.sql`);
  writeFileSync(script, [`PRAGMA journal_mode = ${journal};`, schema, ...statements].join('\n'));
  const check = 'PRAGMA integrity_check; SELECT count(*) FROM t; SELECT n FROM total';
  const output = await box.shell(`sqlite3 -bail ${journal}.db < '${script}'; sqlite3 ${journal}.db '${check}'`, folder);
  assert.equal(output, `${journal}\nok\n${transactions}\n${transactions}\n`);
  return `${transactions} transactions, integrity ok`;
}

export async function fioVerify(box, folder, sizePerJob) {
  const job = `--name=verify --numjobs=4 --size=${sizePerJob} --rw=write --bsrange=77-70001 --bs_unaligned`;
  const scattered = `--name=scattered --stonewall --numjobs=4 --size=${sizePerJob} --rw=randwrite --bs=4099`;
  const common = '--verify=crc32c --verify_fatal=1 --verify_state_save=0 --ioengine=psync --output-format=json';
  const output = await box.shell(`fio ${common} ${job} ${scattered}`, folder);
  const { jobs } = JSON.parse(output.slice(output.indexOf('{')));
  assert.equal(jobs.length, 8);
  for (const { error, read } of jobs) assert(error === 0 && read.io_bytes > 0);
  return `${jobs.reduce((sum, { read }) => sum + read.io_bytes, 0)} bytes verified`;
}

export async function fillAndFree(box, folder) {
  const output = await box.shell(
    `LC_ALL=C dd if=/dev/zero of=fill bs=1000003 2>&1 || true
     sync fill; stat -c 'held %s' fill; rm fill
     head -c 1000003 /dev/urandom > '${box.path('again')}'; cp '${box.path('again')}' again; sync again
     cmp again '${box.path('again')}'`,
    folder,
  );
  assert.match(output, /No space left on device/);
  return `ENOSPC after ${/held (\d+)/.exec(output)[1]} bytes, then works again`;
}

/** `bdio verify --dir`, in a process of its own. */
export async function verifyFolder(box, folder, args = []) {
  const words = ['verify', '--dir', folder, '--json', '-', ...args];
  const { status, stdout, stderr } = await box.bdio(words).done;
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}
