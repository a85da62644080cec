import type { Program } from '../program.js';
import { type GeneratorInput, someClients } from './builder.js';
import { plainBuilder } from './file-builder.js';
import { addCall, addCallAt } from './file-calls.js';

const READ_WRITE = { access: 'read-write' } as const;
const NEW_NAMES = ['b', 'c', 'd', 'e', 'f'];

/** Clients make one file at once, or empty one as they open it, while others write and sync it. */
export function racingOpens(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const limit = Math.min(traits.maxFileSize, dice.pick([64, 2 ** 13, 2 ** 13, 2 ** 17]));
  const builder = plainBuilder(input, { limit });
  builder.startWith({ length: dice.spread(1, limit) }, [READ_WRITE]);
  const bystander = builder.descriptors[0]!;
  if (input.banned.has('open') || input.banned.has('close')) return builder.program();
  let lastFd = bystander.fd;

  /** Whether an open succeeds is a matter of the schedule, so the builder is not told of it. */
  const visit = (file: string, flags: object, work: (fd: number) => void) => {
    const fd = ++lastFd;
    if (!builder.add({ op: 'open', fd, file, ...READ_WRITE, ...flags })) return;
    work(fd);
    builder.add({ op: 'close', fd });
  };
  const write = (fd: number) => {
    const { position, length } = builder.aim.range(0);
    const range = { position: dice.chance(0.4) ? 0 : position, length: Math.max(1, length) };
    if (dice.chance(0.85) && range.position + range.length <= traits.maxFileSize)
      builder.add({ op: 'write', fd, ...range, data: builder.nextData() });
    if (dice.chance(0.15)) builder.add({ op: 'fsync', fd });
  };
  const readBack = (fd: number) => {
    builder.add({ op: 'read', fd, position: 0, length: 2 * limit + 1 });
    builder.add({ op: 'fstat', fd });
  };
  const make = (file: string) => {
    const exclusiveShare = dice.pick([0, 0.5, 1]);
    for (let client = someClients(dice); client > 0; client--) {
      builder.circumstances = { client };
      const flag = dice.chance(exclusiveShare) ? 'exclusive' : dice.chance(0.2) && 'truncate';
      visit(file, client > 2 && dice.chance(0.5) ? {} : { create: true, ...(flag && { [flag]: true }) }, write);
    }
  };
  const empty = () => {
    if (dice.chance(0.5)) addCall(builder, 'write', bystander);
    builder.circumstances = { client: 1 };
    visit('a', { truncate: true }, write);
    builder.circumstances = { client: 2 };
    if (dice.chance(0.3)) visit('a', dice.chance(0.5) ? { truncate: true } : {}, dice.pick([write, readBack]));
    builder.fill(dice.between(1, 3), () => {
      const op = dice.pick(['write', 'write', 'read', 'fstat', 'fsync', 'fsync'] as const);
      addCallAt(builder, op, bystander, { position: builder.aim.offset(0), length: Math.max(1, builder.aim.length()) });
    });
  };

  // Real threads meet only now and then.
  for (const name of NEW_NAMES.slice(0, traits.concurrency === 'real' ? undefined : 1)) {
    const file = dice.chance(0.5) ? name : 'a';
    if (file === name) make(file);
    else empty();
    builder.circumstances = undefined;
    visit(file, {}, readBack);
  }
  if (!builder.steps.some((step) => 'create' in step) && traits.durable && dice.chance(0.5)) {
    if (builder.add({ op: 'fsync', fd: bystander.fd })) builder.losePower();
  }
  readBack(bystander.fd);
  return builder.program();
}
