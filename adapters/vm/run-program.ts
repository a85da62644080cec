import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import type { Guest } from './guest.js';
import { quoted } from './tools.js';

export interface HostProgram {
  readonly path: string;
  readonly args: readonly string[];
  /** Files of the host to put in its working folder. */
  readonly copies: readonly string[];
  readonly input: Readable | undefined;
  readonly output: Writable;
  readonly errors: Writable;
}

/** Passes on what comes before the mark. A serial port has no other end. */
function forwardUntil(mark: Buffer, from: Readable, to: Writable): Promise<void> {
  return new Promise((done) => {
    let held = Buffer.alloc(0);
    from.on('close', done).on('data', (chunk: Buffer) => {
      const bytes = Buffer.concat([held, chunk]);
      const start = bytes.lastIndexOf(mark[0]!);
      const mayBeMark = start >= 0 && bytes.subarray(start).equals(mark.subarray(0, bytes.length - start));
      held = mayBeMark ? bytes.subarray(start) : Buffer.alloc(0);
      // A reader that has gone, as `head` does, takes nothing more.
      if (to.writable) to.write(bytes.subarray(0, bytes.length - held.length));
      if (held.length === mark.length) done();
    });
  });
}

/** Runs a program of the host in a folder of the guest, for as long as it takes, and returns its exit status. */
export async function runInGuest(guest: Guest, folder: string, program: HostProgram): Promise<number> {
  const { qemu } = guest;
  const command = [await guest.install(program.path), ...program.args.map(quoted)].join(' ');
  for (const file of program.copies) await guest.put(`${folder}/${basename(file)}`, readFileSync(file));
  const word = randomBytes(16).toString('hex');
  const mark = Buffer.from(`\0${word}`);
  const forwarded = [
    forwardUntil(mark, qemu.line('output'), program.output),
    forwardUntil(mark, qemu.line('errors'), program.errors),
  ];
  if (program.input === undefined) qemu.line('input').end();
  else program.input.pipe(qemu.line('input'));
  // Through pipes, which a program may open again as /dev/stdout. A serial port opens only once.
  const toPort = (name: string) => `{ cat; printf '\\0%s' ${word}; } >/dev/${name}`;
  const run = `{ cd ${quoted(folder)} && ${command} 3>&-; echo $? >/tmp/.status; }`;
  const script = `{ { cat /dev/input 3>&- & } | ${run} 2>&1 >&3 | ${toPort('errors')}; } 3>&1 | ${toPort('output')}`;
  await guest.put('/tmp/.run', script);
  await guest.within(Infinity, () => guest.statusOf('sh /tmp/.run')).finally(() => program.input?.unpipe().pause());
  await Promise.all(forwarded);
  return Number(await guest.text('/tmp/.status'));
}
