import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { cTarget } from '../../../api/targets/c.js';
import { runProgram } from '../../../properties/run/run-program.js';
import { traitsOf } from '../../../properties/subject.js';
import { root } from '../../support/cli.js';
import { lacks } from '../../support/tools.js';

const FILE = 'test/adapters/c/fixtures/misdeeds.c';
const deeds = readFileSync(join(root, FILE), 'utf8')
  .split('\n')
  .flatMap((text, index) => {
    const [, code, rule, elsewhere, words] = /^\tDEED\((.*)\) \/\/ (\S+) ?(elsewhere )?(.*)/.exec(text) ?? [];
    return code === undefined ? [] : [{ line: index + 1, code, rule, elsewhere, words: words! }];
  });
const write = (position, more = {}) => ({ op: 'bdWrite', position, length: 1, data: 1, ...more });

describe.skipIf(lacks('cc', 'addr2line'))('a C driver', () => {
  let prepared, loaded;
  beforeAll(async () => {
    prepared = await cTarget.prepare({ files: [join(root, FILE)] }, { timeout: 5000 });
    loaded = await cTarget.load(prepared.handle);
  });
  afterAll(async () => {
    await loaded?.close();
    await prepared?.cleanUp();
  });

  async function violationOf(steps, timeout = 20_000, scheduleSeed = 1, traceAccesses = false) {
    const [subject] = loaded.ports;
    const program = { kind: 'device', setup: { capacity: 4096, traceAccesses }, steps, scheduleSeed } as const;
    const options = { level: 'regular', profile: 'linux', timeout } as const;
    return (await runProgram(subject, traitsOf(subject, subject.methods), program, options)).violation;
  }

  it.each(deeds.filter(({ rule }) => rule !== 'fine'))(
    'is reported for $code',
    async ({ line, rule, elsewhere, words }) => {
      const violation = await violationOf(
        [write(0), write(line), write(line)],
        rule === 'PORT-NO-HANG' ? 600 : undefined,
      );
      expect(violation?.message).toContain(words.replaceAll('HERE', `${FILE}:${line}`));
      expect(violation?.message).not.toMatch(/0x[0-9a-f]{6}/);
      expect(violation?.rule).toBe(rule);
      if (!elsewhere) expect(violation?.message).toContain(`at ${FILE}:${line}`);
      // The first step was sent in the same batch, and is not to blame.
      if (!words.includes('without a report')) expect(violation?.step).not.toBe(1);
    },
  );

  it.each(deeds.filter(({ rule }) => rule === 'fine'))('may do $code', async ({ line }) => {
    expect(await violationOf([write(line), write(line)])).toBeUndefined();
    expect(await violationOf([write(line, { client: 1 }), write(line, { client: 1 })])).toBeUndefined();
    expect(
      await violationOf([write(line, { client: 1 }), write(line, { client: 1 })], 20_000, 1, true),
    ).toBeUndefined();
  });

  it.each(deeds.filter(({ words }) => /^heap-|double-free|kernel stack/.test(words)))(
    'is reported for $code while its accesses are traced',
    async ({ line, words }) => {
      const violation = await violationOf([write(line, { client: 1 }), write(0, { client: 2 })], 20_000, 1, true);
      expect(violation?.message).toContain(words.replaceAll('HERE', `${FILE}:${line}`));
    },
  );

  it('sees the segments and the bad address of its caller', async () => {
    const { line } = deeds.find(({ code }) => code.includes('iter_works'))!;
    expect(await violationOf([write(line, { length: 8, segments: [3, 0], badAddressAt: 6 })])).toBeUndefined();
  });

  it('deadlocks with locks in two orders, unless both calls only share one of them', async () => {
    const lineOf = (start) => deeds.find(({ code }) => code.startsWith(start))!.line;
    const first = lineOf('mutex_lock(&mutex); down_read');
    const messagesWith = async (second) => {
      const messages = new Set();
      for (let seed = 1; seed <= 30; seed++) {
        messages.add(
          (await violationOf([write(first, { client: 1 }), write(second, { client: 2 })], 20_000, seed))?.message,
        );
      }
      return [...messages].filter((message) => message !== undefined);
    };
    expect(await messagesWith(lineOf('down_read(&sem); mutex_lock'))).toEqual([]);
    expect(await messagesWith(lineOf('down_write(&sem); mutex_lock'))).toContain(
      `it waits for the lock sem, whose holder waits for its own mutex (taken at ${FILE}:${first}); at ${FILE}:${first} in write_bytes`,
    );
  });

  it('loses its static variables with the power', async () => {
    const { line } = deeds.find(({ code }) => code.includes('writes_seen'))!;
    const twice = [write(line), write(line)];
    expect(await violationOf([...twice, { op: 'powerLoss', survivors: 0 }, ...twice])).toBeUndefined();
    expect(await violationOf([...twice, ...twice])).toMatchObject({ step: 3 });
  });

  it('is not blamed for calls that were sent ahead of a run that ended early', async () => {
    const [wrong, fatal] = ['return -EIO', 'exit(0)'].map((text) => deeds.find(({ code }) => code === text)!.line);
    expect(await violationOf([write(wrong), write(fatal)])).toMatchObject({ rule: 'DEV-COUNT', step: 1 });
    expect(await violationOf([write(0)])).toBeUndefined();
  });
});
