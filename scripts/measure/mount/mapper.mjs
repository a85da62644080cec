// Runs mapper.c, and holds a file to what it reported.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** Resolves after its first pass. `kept` ends it, and gives its last report. */
export async function startMapper(box, path, mode, firstPass = 1) {
  const source = fileURLToPath(new URL('mapper.c', import.meta.url));
  if (!existsSync(box.path('mapper'))) await box.shell(`gcc -O1 -Wall -Wextra -Werror -o mapper '${source}'`);
  const { child, output, done } = box.start(box.path('mapper'), [path, `${firstPass}`, mode]);
  const early = await Promise.race([done, new Promise((up) => child.stdout.once('data', () => up()))]);
  assert(!early, `the mapper ended at once: ${output.stderr}`);
  return {
    async kept() {
      // The others end by themselves once the server is gone, unless their stores are vanishing unnoticed.
      const timer = setTimeout(() => child.kill('SIGKILL'), mode === 'once' ? 0 : 10_000);
      const { status, stdout } = await done;
      clearTimeout(timer);
      assert(mode === 'once' || status === 0, 'the mapper went on storing after the mount had ended');
      const [pass, words] = stdout.trim().split('\n').at(-1).split(' ').map(Number);
      return { pass, words };
    },
  };
}

/** `slack`: how many later passes a word may show. */
export function assertKept(bytes, { pass, words }, slack = 0) {
  for (let index = 0; index < bytes.length / 8; index++) {
    const [place, found] = [bytes.readUInt32LE(8 * index), bytes.readUInt32LE(8 * index + 4)];
    const least = index < words ? pass : pass - 1;
    if (place !== index || found < least || found > least + slack) {
      assert.fail(`a mapped store was lost: word ${index} is word ${place} of pass ${found}, not of pass ${least}`);
    }
  }
}
