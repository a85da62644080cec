import { explore } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { renderExploration, storyLines } from '../../../report/explore/terminal.js';
import { ENGINE_CHOICES, PROTOCOLS } from '../../../spec/protocol/ingredients.js';
import { RACES } from '../../../spec/protocol/scenarios/races.js';
import { SCENARIOS } from '../../../spec/protocol/scenarios/scenarios.js';

const small = SCENARIOS.map(({ id }) => id).filter((id) => !/^(ok-|any-calls|two-pages)/.test(id));
/** The smallest first. */
const passing = ({ scenarios }) =>
  scenarios
    .filter(({ verdict }) => verdict === 'pass')
    .sort((a, b) => a.states - b.states)
    .map(({ id }) => id);

describe.each(RACES)('$id: $title', ({ id, without, repair }) => {
  const scenarios = [SCENARIOS.find(({ race }) => race === id).id];

  it('happens as its transcript tells', async () => {
    const [finding] = (await explore({ protocol: 'paper', without: without ? [without] : [], scenarios })).failures;
    expect(finding.repairs).toContain(repair);
    const transcript = [finding.title, '', ...storyLines(finding), `Breaks ${finding.rule}.`, ''].join('\n');
    await expect(transcript).toMatchFileSnapshot(`transcripts/${id}.txt`);
  });

  it(`is gone from all of its scenarios with ${repair}`, async () => {
    // With a read that takes no lock, a fill lock alone leaves R4 in R1's append.
    const report = await explore({
      protocol: 'paper',
      with: id === 'R1' ? [repair, 'size-first'] : [repair],
      scenarios: [id],
    });
    expect(report.verdict).toBe('pass');
  });
});

describe.each(Object.keys(PROTOCOLS))('under %s', (protocol) => {
  it('each ingredient has a scenario that passes with it and fails without it', async () => {
    const scenarios = passing(await explore({ protocol, scenarios: small }));
    for (const ingredient of PROTOCOLS[protocol].filter((name) => !(name in ENGINE_CHOICES))) {
      let needed = false;
      for (const scenario of scenarios.filter((id) => id.startsWith('mirror') === ingredient.startsWith('mirror'))) {
        const report = await explore({ protocol, without: [ingredient], scenarios: [scenario] });
        if ((needed = report.verdict === 'fail')) break;
      }
      expect({ ingredient, needed }).toEqual({ ingredient, needed: true });
    }
  });
});

it('finds that minimal falls to mmap stores, and to nothing else', async () => {
  const { failures } = await explore({ protocol: 'minimal', scenarios: small });
  expect(failures.map(({ scenario, alsoIn }) => [scenario, ...alsoIn])).toEqual([['r5-mmap'], ['r3-mmap']]);
});

it("needs strict's unwritten allocation only for an mmap store into a hole", async () => {
  const { failures } = await explore({ without: ['unwritten'], scenarios: small });
  expect(failures.map(({ scenario, alsoIn }) => [scenario, ...alsoIn])).toEqual([['r3-mmap']]);
});

it.each(['concurrent', 'engine'])('passes %s', async (protocol) => {
  expect((await explore({ protocol, scenarios: small })).verdict).toBe('pass');
});

it.each(Object.keys(ENGINE_CHOICES))("does not need the engine's %s for safety", async (choice) => {
  const scenarios = small.filter((id) => /^(r[1-5]|shrink|write-in|new-block)/.test(id));
  expect((await explore({ protocol: 'engine', without: [choice], scenarios })).verdict).toBe('pass');
});

const calls = (...clients) => clients.map((turns) => turns.split(' ').map((op) => ({ op: op.split('|') })));

it('advises only what makes the whole scenario pass, and says what each lesser repair leaves', async () => {
  const scenarios = [
    { files: [{ size: 2 }, { size: 2, holes: [0] }], clients: calls('write|truncate', 'read|prefetch') },
  ];
  const report = await explore({ protocol: 'paper', scenarios });
  const [{ repairs, partialRepairs, jointRepair }] = report.failures;
  expect([repairs, partialRepairs.length > 0]).toEqual([[], true]);
  for (const { ingredient, remains } of partialRepairs) {
    expect((await explore({ protocol: 'paper', with: [ingredient], scenarios })).failures[0]).toMatchObject(remains);
  }
  expect((await explore({ protocol: 'paper', with: jointRepair, scenarios })).verdict).toBe('pass');
  expect(renderExploration(report).match(/--with \S+(?=\.)/g)).toEqual([`--with ${jointRepair.join(',')}`]);
});

const whole = (op) => [{ op, position: 0, length: 2 }];
const half = [{ size: 1 }];
const torn = { checks: ['untorn'], clients: [whole('write'), whole('read')] };
const mirror = (checks, ssdErrors = false) => ({
  machine: 'mirror',
  ssdErrors,
  checks,
  clients: calls('write', 'write', 'flush'),
});

// prettier-ignore
it.each([
  ['a second invalidation makes overwrites regular', 'post-invalidate', { clients: calls('write write', 'read|prefetch read') }, 'pass'],
  ['but lets a reader see new and then old', 'post-invalidate', { checks: ['monotonic'], clients: calls('write', 'prefetch', 'read read') }, 'HIST-LINEARIZABLE'],
  ['and zeros where an append lands', 'post-invalidate size-first', { files: half, clients: calls('write', 'prefetch', 'read') }, 'HIST-NO-FALSE-ZEROS'],
  ['before the size update it leaves zeros cached', 'early-invalidate', { files: half, clients: calls('write', 'prefetch') }, 'CACHE-COHERENT'],
  ['a read lock does not stop readahead', 'read-lock', { clients: calls('write', 'prefetch') }, 'CACHE-COHERENT'],
  ['a count raised under the lock holds truncation off', 'read-count', { clients: calls('truncate truncate', 'read read') }, 'pass'],
  ['a bare count does not', 'bare-read-count', { clients: calls('truncate', 'read') }, 'HIST-NO-FOREIGN'],
  ['a held page that an append invalidated shows zeros', 'fill-lock unwritten', { files: half, clients: calls('write', 'prefetch read') }, 'HIST-NO-FALSE-ZEROS'],
  ['the size must follow the data', 'early-size', { files: half, clients: calls('write', 'read') }, 'HIST-NO-FALSE-ZEROS'],
  ['no write dirties a page between flush and invalidation', 'discard-dirty', { modes: ['bdio', 'buffered'], clients: calls('write write', 'write write') }, 'pass'],
  ['buffered reads tear', '', { ...torn, modes: ['buffered'] }, 'HIST-ATOMIC'],
  ['reads that share the inode lock do not', 'read-lock', torn, 'pass'],
  ['a read that overlaps a shrink may find zeros past the old size too', '', { files: half, modes: ['buffered'], clients: calls('read', 'truncate write') }, 'pass'],
  ['RAM first is fine while the SSD never fails', 'mirror-serial', mirror(['agree', 'durable']), 'pass'],
  ['SSD first alone lets a read see what is not durable', 'mirror-serial mirror-ssd-first', mirror(['readable-durable']), 'MIRROR-READ-DURABLE'],
  ['so do forced writes alone', 'mirror-serial mirror-fua', mirror(['readable-durable']), 'MIRROR-READ-DURABLE'],
  ['together they do not', 'mirror-serial mirror-ssd-first mirror-fua', mirror(['agree', 'durable', 'readable-durable'], true), 'pass'],
])('%s', async (_, added, scenario, expected) => {
  const report = await explore({ protocol: 'paper', with: added.split(' ').filter(Boolean), scenarios: [scenario] });
  expect(report.failures[0]?.rule ?? report.verdict).toBe(expected);
});
