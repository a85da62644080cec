import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import files from '../../examples/files.ts';
import { checkInvariants } from '../../properties/judge/judge.js';
import { renderJunit } from '../../report/junit.js';
import { renderReport } from '../../report/terminal.js';
import { deviceMachine } from '../../spec/sequential/device.js';
import { scratch } from '../support/cli.ts';
import { ramdisk, ramdiskModule } from '../support/ports.ts';

const quick = { seed: 1, runs: 60, out: false };
const refuse = (code) => Promise.reject(Object.assign(new Error(code), { code }));

function saved(report) {
  const known = join(scratch(), 'known.json');
  writeFileSync(known, JSON.stringify(report));
  return known;
}

describe('abandoned runs', () => {
  it('make a property inconclusive when they are most of it', async () => {
    const storesNothing = ramdisk(() => ({ bdWrite: () => 0 }));
    const report = await verify(storesNothing, { ...quick, only: ['DEV-READ-LAST-WRITE'] });
    expect(report).toMatchObject({ verdict: 'inconclusive', reason: /runs were abandoned: they broke DEV-COUNT/ });
    expect(report.properties[0].abandoned).toBeGreaterThan(50);
  });

  it('are counted and shown beside a pass', async () => {
    const refusesEmptyWrites = ramdisk(({ bdWrite }) => ({
      bdWrite: (iter, position, length) => (length === 0 ? refuse('EINVAL') : bdWrite(iter, position, length)),
    }));
    const report = await verify(refusesEmptyWrites, { ...quick, only: ['byte-range'], skip: ['DEV-COUNT'] });
    const [{ abandoned }] = report.properties;
    expect([report.verdict, abandoned > 0]).toEqual(['pass', true]);
    expect(renderReport(report)).toContain(`60 runs (${abandoned} abandoned)`);
  });
});

describe('ENOSPC', () => {
  const refusingPast = (bytes) => ({
    ...files,
    async create(env) {
      const instance = await files.create(env);
      const write = instance.write.bind(instance);
      let written = 0;
      return Object.assign(instance, {
        write: (fd, iter, at) => ((written += iter.count) > bytes ? refuse('ENOSPC') : write(fd, iter, at)),
      });
    },
  });

  it.each([0, 20_000])('is wrong after %i bytes, while there is room', async (bytes) => {
    const { failures } = await verify(refusingPast(bytes), { ...quick, runs: 200, only: ['no-space'], bail: true });
    expect(failures[0].message).toMatch(/failed with ENOSPC/);
  });

  it('is no answer to a failed request', async () => {
    const port = ramdisk((_, { ssd }) => ({ flush: () => ssd.flush().catch(() => refuse('ENOSPC')) }));
    const { failures } = await verify(port, { ...quick, only: ['faults'] });
    expect(failures[0].message).toMatch(/ENOSPC, which no injected fault explains/);
  });
});

describe('a report says', () => {
  it('what was left out, the level, and the races that it could not see', async () => {
    const options = { skip: ['bad-address', 'DEV-ZEROS'], without: ['vectors'], level: 'linearizable' };
    const report = await verify(ramdisk(), { ...quick, ...options });
    expect(report).toMatchObject({
      leftOut: ['device/bad-address', 'DEV-ZEROS', 'vectors'],
      level: 'linearizable',
      unseenRaces: expect.arrayContaining(['weak memory orders']),
      cutShort: [],
    });
    expect(report.calls.bdRead + report.calls.bdWrite).toBe(report.operations);
    for (const text of [renderReport(report), renderJunit(report)]) {
      expect(text).toMatch(/Level.*linearizable[^]*Left out by options.*DEV-ZEROS[^]*Could not see.*weak memory/);
    }
  });

  it('that no race could show if no calls overlapped', async () => {
    expect(await verify(ramdisk(), { ...quick, only: ['byte-range'] })).toMatchObject({
      leftOut: [
        'device/contents',
        'device/churn',
        'device/streams',
        'device/bad-address',
        'device/interleavings',
        'device/faults',
      ],
      unseenRaces: ['all races: no calls overlapped'],
    });
  });

  it('why it was cut short', async () => {
    const cutShort = async (port, options) => (await verify(port, { ...quick, ...options })).cutShort;
    expect(await cutShort(ramdisk(), { runs: 1e9, time: 50 })).toEqual(['--time ended it before --runs did']);
    const hangs = ramdisk(() => ({ bdWrite: () => new Promise(() => {}) }));
    expect(await cutShort(hangs, { only: ['byte-range'], timeout: 100 })).toEqual([
      'device/byte-range on test-disk stopped after a hang',
    ]);
  });

  it('one failure under --bail, however many jobs meet one', async () => {
    const cwd = scratch();
    const module = join(cwd, ramdiskModule(cwd, 'if (length > 9) return 9'));
    expect(await verify({ module }, { ...quick, bail: true, jobs: 2 })).toMatchObject({
      failures: [{ rule: 'DEV-COUNT' }],
      cutShort: ['--bail ended it at the first failure'],
    });
  });
});

describe('a run that has failed', () => {
  it('leaves long programs out only if it has found many bugs', async () => {
    const churnWith = async (bugs) => {
      const codes = Array.from({ length: bugs }, (_, index) => `E${'ABCDEFGHIJKL'[index]}`);
      let calls = 0;
      const port = ramdisk(({ bdWrite }) => ({
        bdWrite: (...args) => (++calls % 200 === 0 && codes.length > 0 ? refuse(codes.pop()) : bdWrite(...args)),
      }));
      const only = ['byte-range', 'churn'];
      const { failures, properties, cutShort } = await verify(port, { ...quick, only, runs: 400 });
      const { runs } = properties.find(({ id }) => id === 'device/churn');
      return [failures.length, runs > 0, cutShort.some((line) => line.startsWith('long programs'))];
    };
    expect(await churnWith(9)).toEqual([9, true, false]);
    expect(await churnWith(10)).toEqual([10, false, true]);
  });

  it('takes no slow call for a hang, though it waits less', async () => {
    let [hasFailed, hasSlept] = [false, false];
    const port = ramdisk(({ bdRead, bdWrite }) => ({
      bdWrite: (iter, position, length) => (length === 0 ? refuse('EINVAL') : bdWrite(iter, position, length)),
      async bdRead(iter, position, length) {
        if (hasFailed && !hasSlept) await sleep(1500, (hasSlept = true));
        return bdRead(iter, position, length);
      },
    }));
    const onProgress = ({ failures }) => (hasFailed = failures > 0);
    const { failures, properties } = await verify(port, { ...quick, only: ['byte-range'], onProgress });
    expect(failures.map(({ rule }) => rule)).toEqual(['DEV-COUNT']);
    expect(properties[0]).toMatchObject({ verdict: 'fail', abandoned: 1 });
  });
});

it('strict skips ignore what cannot apply', async () => {
  const only = ['byte-range', 'power-loss', 'large-offsets', 'faults'];
  expect((await verify(ramdisk(), { ...quick, only, strictSkips: true })).verdict).toBe('pass');
  expect((await verify(ramdisk(), { ...quick, only: [...only, 'discard'], strictSkips: true })).verdict).toBe('fail');
});

describe('a known failure', () => {
  const options = { ...quick, only: ['byte-range'], jobs: 1 };
  const throwing = (statements) => {
    const cwd = scratch();
    return { module: join(cwd, ramdiskModule(cwd, statements)) };
  };
  const BUG = 'if (length > 9) throw new RangeError("too long")';

  it('is matched by the kind of fault and the text of its line', async () => {
    const known = saved(await verify(throwing(BUG), options));
    const verdictOn = async (statements) => (await verify(throwing(statements), { ...options, known })).verdict;
    expect(await verdictOn(`\n\n${BUG}`)).toBe('pass');
    expect(await verdictOn(BUG.replace('Range', 'Type'))).toBe('fail');
    expect(await verdictOn(`${BUG};\nif (length === 3) throw new RangeError("too long")`)).toBe('fail');
  });

  it('is matched by rule and operations alone if it has no signature', async () => {
    const known = saved({ version: 1, failures: [{ rule: 'PORT-NO-CRASH', steps: [{ op: 'bdWrite' }] }] });
    const report = await verify(throwing(BUG), { ...options, known });
    expect(report).toMatchObject({ verdict: 'pass', failures: [{ known: true }] });
    expect(renderJunit(report)).toMatch(/name="known: PORT-NO-CRASH bdWrite: RangeError at .*"><skipped message=/);
  });

  it('does not excuse other wrong answers of the same call', async () => {
    const known = saved(await verify(throwing('if (length > 9) return 9'), options));
    const report = await verify(throwing('if (length > 9) throw { code: "EIO" }'), { ...options, known });
    expect(report.verdict).toBe('fail');
  });
});

describe('shards', () => {
  const runsOf = ({ properties }) => properties.reduce((sum, { runs }) => sum + runs, 0);
  const shards = (count, options) =>
    Promise.all(
      Array.from({ length: count }, (_, index) =>
        verify(ramdisk(), {
          ...quick,
          only: ['byte-range', 'bad-address', 'interleavings'],
          ...options,
          shard: `${index + 1}/${count}`,
        }),
      ),
    );

  it('differ by at most one run', async () => {
    expect(new Set((await shards(7, { runs: 30 })).map(runsOf))).toEqual(new Set([12, 13]));
  });

  it('are never empty', async () => {
    expect((await shards(4, { runs: 1 })).map(({ verdict }) => verdict)).toEqual(Array(4).fill('pass'));
  });
});

it("a breach of a machine's invariant is the spec's fault, not the port's", () => {
  const machine = deviceMachine(512);
  const beyond = { capacity: 512, content: [{ start: 0, end: 513, source: 1, shift: 0 }] };
  expect(() => checkInvariants(machine, beyond)).toThrow(/its invariant DEV-CAPACITY/);
});
