import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { assertConforms, ConformanceError, replay, UsageError, verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { scratch } from '../support/cli.ts';
import { findingsOf, ramdisk } from '../support/ports.ts';

const quick = { seed: 1, runs: 60, out: false };
const losesLongWrites = ramdisk(({ bdWrite, ram }) => ({
  bdWrite(iter, position, length) {
    const moved = bdWrite(iter, position, length);
    if (moved > 100) ram[position + 100] = 0;
    return moved;
  },
}));

it('tells of progress while it shrinks a failure', async () => {
  const told = [];
  const onProgress = ({ shrinking, failures }) => told.push(`${shrinking ? 'shrinking' : 'searching'} ${failures}`);
  await verify(losesLongWrites, { ...quick, bail: true, only: ['byte-range'], onProgress });
  expect(told.filter((state) => state === 'shrinking 0').length).toBeGreaterThan(5);
  expect(told.at(-1)).toBe('searching 1');
});

describe('a correct port', () => {
  it('passes, and the report says what that rests on', async () => {
    const report = await assertConforms(ramdisk(), quick);
    expect(report).toMatchObject({
      version: 1,
      verdict: 'pass',
      seed: 1,
      failures: [],
      untested: ['test-disk: readBlocks, writeBlocks, flush, discard'],
    });
    expect(report.edges['unaligned across a page edge']).toBeGreaterThan(100);
    expect(report.properties).toContainEqual(
      expect.objectContaining({ id: 'device/discard', verdict: 'skipped', reason: 'no discard or trim' }),
    );
  });

  it('is run for exactly the operations that are reported', async () => {
    let calls = 0;
    const counting =
      (method) =>
      (...parts) => (calls++, method(...parts));
    const report = await verify(
      ramdisk(({ bdRead, bdWrite }) => ({ bdRead: counting(bdRead), bdWrite: counting(bdWrite) })),
      quick,
    );
    expect(report.operations).toBe(calls);
  });

  it('is split exactly by shards', async () => {
    const options = { ...quick, runs: 130, only: ['byte-range'] };
    const parts = await Promise.all(['1/3', '2/3', '3/3'].map((shard) => verify(ramdisk(), { ...options, shard })));
    expect(parts.reduce((sum, { operations }) => sum + operations, 0)).toBe(
      (await verify(ramdisk(), options)).operations,
    );
  });

  it('keeps its this, and is warned of near misses', async () => {
    class Disk {
      inner;
      constructor(env) {
        this.inner = ramdisk().create(env);
      }
      bdRead(...parts) {
        return this.inner.bdRead(...parts);
      }
      bdWrite(...parts) {
        return this.inner.bdWrite(...parts);
      }
      Flush() {}
    }
    const report = await assertConforms(
      { kind: 'device', name: 'disk', maxcapacity: 1, create: (env) => new Disk(env) },
      { ...quick, runs: 5 },
    );
    expect(report.warnings.join('\n')).toMatch(/did you mean maxCapacity[^]*did you mean flush/);
  });

  it('gets the capacity that is asked for, and no other', async () => {
    const seen = [];
    await assertConforms(
      ramdisk((_, env) => void seen.push(env.capacity)),
      { ...quick, capacity: 1536 },
    );
    expect(new Set(seen.slice(1))).toEqual(new Set([1536]));
    await expect(verify(ramdisk(), { ...quick, capacity: 2 ** 30 })).rejects.toThrow(
      /multiples of 512 from 512 to 262144/,
    );
  });

  it('never passes when nothing was checked, or a strict run skips', async () => {
    for (const options of [
      { runs: 0 },
      { only: ['device/discard'] },
      { only: ['stack/*'] },
      { without: ['bdRead', 'bdWrite'] },
    ]) {
      expect(await verify(ramdisk(), { ...quick, ...options })).toMatchObject({
        verdict: 'inconclusive',
        reason: 'nothing was checked',
      });
    }
    expect(await verify(ramdisk(), { ...quick, strictSkips: true })).toMatchObject({ verdict: 'fail', failures: [] });
  });
});

describe('a faulty port', () => {
  it('gets one short failure for one bug, whichever properties meet it', async () => {
    const report = await verify(losesLongWrites, quick);
    expect(report.properties.filter(({ verdict }) => verdict === 'fail').length).toBeGreaterThan(1);
    expect(findingsOf(report)).toEqual(['DEV-READ-LAST-WRITE: bdWrite bdRead']);
    expect(report.failures[0]).toMatchObject({
      steps: [
        { position: 0, length: 101 },
        { position: 100, length: 1 },
      ],
      bytes: { offset: 100, expected: 'byte 100 of step 1', found: 'zeros' },
    });
  });

  it('is searched past a shallow bug', async () => {
    const port = { ...losesLongWrites, create: (env) => ({ ...losesLongWrites.create(env), discard() {} }) };
    expect(findingsOf(await verify(port, { ...quick, only: ['discard'] })).sort()).toEqual([
      'DEV-READ-LAST-WRITE: bdWrite bdRead',
      'DEV-ZEROS: bdWrite discard bdRead',
    ]);
  });

  it('makes assertConforms throw the readable failure', async () => {
    const error = await assertConforms(losesLongWrites, quick).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ConformanceError);
    expect(error.message).toMatch(/expected {2}byte 100 of step 1[^]*bdio explain DEV-READ-LAST-WRITE/);
  });

  it('passes once its failures are known', async () => {
    const known = join(scratch(), 'known.json');
    writeFileSync(known, JSON.stringify(await verify(losesLongWrites, quick)));
    expect(await verify(losesLongWrites, { ...quick, known })).toMatchObject({
      verdict: 'pass',
      failures: [{ known: true }],
    });
    expect(
      (
        await verify(
          ramdisk(() => ({ bdWrite: () => 0 })),
          { ...quick, known },
        )
      ).verdict,
    ).toBe('fail');
    const whole = await verify(losesLongWrites, { ...quick, known });
    expect((await verify(losesLongWrites, { ...quick, known, bail: true })).operations).toBe(whole.operations);
  });

  it('replays from its file, passes once fixed, and follows an edit', async () => {
    const { replayFile } = (await verify(losesLongWrites, { ...quick, out: scratch() })).failures[0];
    expect(findingsOf(await replay(replayFile, losesLongWrites))).toEqual(['DEV-READ-LAST-WRITE: bdWrite bdRead']);
    expect((await replay(replayFile, ramdisk())).verdict).toBe('pass');
    writeFileSync(replayFile, readFileSync(replayFile, 'utf8').replace('"length": 101', '"length": 100'));
    expect((await replay(replayFile, losesLongWrites)).verdict).toBe('pass');
    await expect(replay(replayFile)).rejects.toThrow(/names no target/);
  });

  const quietly = (attempt) => {
    try {
      attempt();
    } catch {
      // The port hides its mistake.
    }
  };
  it.each([
    ['PORT-RESULT', /returned '3' where a count/, () => ({ bdRead: () => '3' })],
    ['PORT-NO-CRASH', /threw TypeError: boom/, () => ({ bdRead: () => Promise.reject(new TypeError('boom')) })],
    ['PORT-NO-CRASH', /in close: it threw 7/, () => ({ close: () => Promise.reject(7) })],
    ['DEV-COUNT', /failed with EIO/, () => ({ bdWrite: () => Promise.reject({ code: 'EIO' }) })],
    [
      'PORT-CALLER-MEMORY',
      /changed byte/,
      ({ bdRead }) => ({ bdRead: (iter, ...range) => [bdRead(iter, ...range), iter.zeroUser(1)][0] }),
    ],
    [
      'PORT-CALLER-MEMORY',
      /changed the memory/,
      ({ ram }) => ({ writeBlocks: (source, at) => void (ram.set(source, at), source.fill(1)) }),
    ],
    [
      'PORT-CALLER-MEMORY',
      /beside the buffers/,
      ({ ram }) => ({
        readBlocks: (target, at) => new Uint8Array(target.buffer).set(ram.subarray(at, at + target.length)),
      }),
    ],
    [
      'PORT-ENV-USE',
      /leaves an array/,
      ({ ram }) => ({ bdRead: (iter, ...range) => quietly(() => iter.copyToUser(ram, ram.length, 1)) ?? range[1] }),
    ],
    ['PORT-ENV-USE', /not whole sectors/, (_, { ssd }) => ({ flush: () => ssd.writeBlocks(new Uint8Array(3), 0) })],
    [
      'PORT-ENV-USE',
      /released twice/,
      (_, { lock }) => ({
        flush: async () =>
          Array(2)
            .fill(await lock('l').shared())
            .forEach((release) => release()),
      }),
    ],
    ['PORT-NO-HANG', /did not answer within 0.3 s/, () => ({ bdWrite: () => new Promise(() => {}) })],
    [
      'PORT-NO-HANG',
      /did not answer/,
      (_, { pause }) => ({
        bdWrite: async () => {
          for (;;) await pause();
        },
      }),
    ],
  ])('breaks %s: %s', async (rule, message, change) => {
    const { failures } = await verify(ramdisk(change), {
      ...quick,
      bail: true,
      timeout: 300,
      only: ['byte-range', 'block-interface'],
    });
    expect(failures).toContainEqual(expect.objectContaining({ rule, message: expect.stringMatching(message) }));
    expect(failures[0].steps.length).toBeLessThanOrEqual(1);
  });

  it('is told who waits for what in a deadlock', async () => {
    const port = ramdisk(({ bdRead, bdWrite }, { lock }) => {
      const under =
        (names, method) =>
        async (...parts) => {
          const releases = [await lock(names[0]).exclusive(), await lock(names[1]).exclusive()];
          releases.forEach((release) => release());
          return method(...parts);
        };
      return { bdRead: under(['a', 'b'], bdRead), bdWrite: under(['b', 'a'], bdWrite) };
    });
    const [failure] = (await verify(port, { ...quick, timeout: 100, only: ['interleavings'] })).failures;
    expect(failure.rule).toBe('PORT-NO-DEADLOCK');
    expect(failure.message).toMatch(/step \d waits for lock a, held by step \d/);
    expect(failure.steps).toHaveLength(2);
  });

  it('is inconclusive, not wrong, when one call is slow once', async () => {
    let calls = 0;
    const port = ramdisk(({ bdRead }) => ({
      bdRead: (...parts) => (++calls === 9 ? new Promise(() => {}) : bdRead(...parts)),
    }));
    expect(await verify(port, { ...quick, timeout: 100 })).toMatchObject({ verdict: 'inconclusive', failures: [] });
  });

  it('is reported as unrepeatable when it fails only once', async () => {
    let calls = 0;
    const port = ramdisk(({ bdRead }) => ({ bdRead: (...parts) => (++calls === 9 ? -1 : bdRead(...parts)) }));
    expect((await verify(port, quick)).failures).toMatchObject([{ rule: 'PORT-RESULT', deterministic: false }]);
  });
});

it.each([
  [{ kind: 'disk', name: 'x', create() {} }, {}, /kind must be one of device, mapping, stack, files, not 'disk'/],
  [null, {}, /is no port/],
  [{ ...ramdisk(), maxCapacity: 1000 }, {}, /multiples of 512/],
  [{ ...ramdisk(), boundaries: ['4k'] }, {}, /boundaries\[0\] must be a whole number/],
  [
    { ...ramdisk(), create: () => ({ bdread() {} }) },
    {},
    /has no bdRead, bdWrite or writeBlocks\n.*did you mean bdRead/,
  ],
  [{ ...ramdisk(), create() {} }, {}, /could not be started: create: it returned undefined/],
  [ramdisk(), { sed: 1 }, /unknown field 'sed'/],
  [ramdisk(), { runs: '5' }, /runs must be a whole number/],
  [ramdisk(), { only: ['nothing'] }, /matches no property and no rule/],
  [ramdisk(), { without: ['magic'] }, /is no feature/],
  [ramdisk(), { shard: '3/2' }, /I from 1 to N/],
  [{ nbd: 'nbd+unix:///?socket=none' }, {}, /add --destroy/],
  [{ fs: {} }, {}, /is no fs module/],
])('refuses wrong usage %#', async (target, options, message) => {
  const error = await verify(target, { ...quick, ...options }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toMatch(message);
});

it('leaves half of the workers out of a short run, unless told how many to use', async () => {
  const folder = scratch();
  const [module, log] = [join(folder, 'port.mjs'), join(folder, 'workers')];
  const source = [
    `import { appendFileSync } from 'node:fs';`,
    `import { ramdisk } from ${JSON.stringify(new URL('../../dist/api/index.js', import.meta.url).href)};`,
    `appendFileSync(${JSON.stringify(log)}, 'x');`,
    'export default ramdisk();',
  ];
  writeFileSync(module, source.join('\n'));
  const workers = async (options) => {
    writeFileSync(log, '');
    await verify({ module }, { ...quick, only: ['byte-range'], ...options });
    return readFileSync(log, 'utf8').length;
  };
  expect(await workers({})).toBe(Math.ceil(Math.min(availableParallelism(), 8) / 2));
  expect(await workers({ jobs: 2 })).toBe(2);
});
