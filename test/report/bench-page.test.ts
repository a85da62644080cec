import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bench } from '../../api/commands/bench.js';
import { isBeyondChance, leadOver, speedRatio } from '../../bench/statistics.js';
import { conclusionOf } from '../../report/bench/conclusion.js';
import { benchPage } from '../../report/bench/html.js';
import { comparisonText } from '../../report/bench/text.js';
import { overflowOf, useBrowser } from '../support/browser.js';
import { scratch } from '../support/cli.js';
import { lacks } from '../support/tools.js';

const MIB = 2 ** 20;
const CACHES = { all: 200 * MIB, '1%': 2 * MIB, '63.99 MiB': 64 * MIB, '10%': 20 * MIB, '20%': 40 * MIB };

const row = (contender, cache, rate, more = {}) => ({
  contender,
  cache,
  cacheBytes: CACHES[cache],
  operationsPerSecond: rate * 1000,
  megabytesPerSecond: rate,
  rounds: Array(5).fill(rate),
  spread: 0.1,
  p50Microseconds: 1234,
  p99Microseconds: 12_345,
  copiesPerByte: contender === 'buffered' ? 3 : 1,
  unalignedShare: 0.25,
  bytesChecked: 1,
  paperRatio: contender === 'bdio' ? 1.5 : null,
  ...more,
});

function comparison(caches, bdio = {}, requestBytes = 512) {
  const buffered = caches.map((cache) => row('buffered', cache, cache === 'all' ? 20_000 : 5000));
  const against = ({ rounds }, judge) =>
    Object.fromEntries(buffered.map((each) => [each.cache, judge(rounds, each.rounds)]));
  return {
    title: 'read',
    device: 'ramdisk',
    dataBytes: 200 * MIB,
    paperSection: '3.2.1',
    sweep: { series: 'read', requestBytes },
    skipped: [],
    rows: [...buffered, row('bdio', undefined, 10_000, bdio)].map((each) => ({
      ...each,
      versusBuffered: against(each, (rates, baseline) => speedRatio(rates, baseline).median),
      leads: against(each, leadOver),
    })),
  };
}

it('concludes with the gain, its cause, what O_DIRECT could not take and what is unseen', () => {
  const measured = { ...comparison(['all', '1%']), mappedBytes: MIB };
  expect(conclusionOf(measured)).toEqual([
    "In the JavaScript engine, not a kernel, BDIO's speed over the engine's own page cache of 2 MiB (1% of the data) " +
      'is 2.00×, faster in 5 of 5 rounds; its speed over one that holds all the data is 0.50×, slower in 5 of 5 rounds. ' +
      'What it saves is copying (1.00 bytes for each one asked for, against 3.00), and O_DIRECT could not have taken ' +
      '25% of the requests. I/O through 1 MiB of mappings is unseen.',
  ]);
  expect(comparisonText(measured)).toMatch(/^read .*\n {2}In the JavaScript[^]*unseen\.\n\n +ops\/s/);
  expect(conclusionOf(comparison([]))).toEqual([]);
});

it.each([
  [
    { rounds: [4000, 6000, 10_000, 12_000, 14_000] },
    '2.00×, but the spread is too wide to tell (0.80× to 2.80× by round)',
  ],
  [{ rounds: [10_000, 10_000] }, '2.00×, but it takes more --rounds to tell'],
  [{ copiesPerByte: 3 }, 'It saves no copying'],
])('claims no more than %j shows', (bdio, words) => {
  expect(conclusionOf(comparison(['1%'], bdio))[0]).toContain(words);
});

it.each([
  [5, 5],
  [15, 12],
  [100, 59],
  [10_000, 5083],
])('takes, of %i rounds, %i wins to be beyond chance', (rounds, wins) => {
  expect([isBeyondChance(wins - 1, rounds), isBeyondChance(wins, rounds)]).toEqual([false, true]);
});

it('gives ratios that are those of the bars', async () => {
  const { comparisons } = await bench('desktop', { size: MIB, time: 5, rounds: 5, device: ['ramdisk'], peers: false });
  const [buffered, ...others] = comparisons[0].rows;
  expect(others.map((each) => each.versusBuffered['1%'])).toEqual(
    others.map((each) => expect.closeTo(each.megabytesPerSecond / buffered.megabytesPerSecond, 9)),
  );
});

/** Runs in the page: the labels that are small, clipped or overprinted, and the boxes that hide content. */
function flaws() {
  const found = [];
  for (const chart of document.querySelectorAll('svg')) {
    const frame = chart.getBoundingClientRect();
    const labels = [...chart.querySelectorAll('text')].map(
      (text) => [text.textContent, text.getBoundingClientRect()] as const,
    );
    for (const [index, [text, box]] of labels.entries()) {
      if (box.height < 12) found.push(`small: ${text}`);
      if (box.left < frame.left - 1 || box.right > frame.right + 1) found.push(`clipped: ${text}`);
      for (const [other, { left, right, top, bottom }] of labels.slice(0, index)) {
        if (left < box.right && box.left < right && top < box.bottom && box.top < bottom)
          found.push(`${text} on ${other}`);
      }
    }
  }
  for (const box of document.querySelectorAll('div, section, table')) {
    if (box.scrollWidth > box.clientWidth + 1) found.push(`cut off: ${box.textContent.slice(0, 40)}`);
  }
  return found;
}

describe.skipIf(lacks('chromium')).each([390, 900, 1280])('the page at %i px', (width) => {
  const open = useBrowser();

  it("shows every label and column, and sets the paper's ratio on the small cache", async () => {
    const sizes = Array.from({ length: 30 }, (_, index) => 1100 * (index + 1));
    const comparisons = [
      comparison(['all', '1%']),
      comparison(['63.99 MiB']),
      comparison(Object.keys(CACHES)),
      ...sizes.map((size) => comparison(['1%', 'all'], {}, size)),
    ];
    const file = join(scratch(), 'bench.html');
    const machine = { cpu: 'a processor', cores: 1, node: 'v20' };
    writeFileSync(file, benchPage({ workload: 'random', comparisons, notes: ['/x'.repeat(99)], machine, seconds: 1 }));
    const page = await open(file, { viewport: { width, height: 800 } });
    expect([await overflowOf(page), await page.evaluate(flaws)]).toEqual([0, []]);

    const cases = page.locator('section:has(.conclusion)');
    expect(await cases.first().innerText()).toMatch(/In the JavaScript engine[^]*paper §3\.2\.1[^]*1\.50×/);
    expect(await cases.first().locator('text').allTextContents()).toEqual([
      'buffered, cache all',
      '20,000 MB/s',
      'buffered, cache 1%',
      '5,000 MB/s',
      'bdio',
      '10,000 MB/s',
      "bdio at the paper's 1.50×",
      '7,500 MB/s',
      '0',
      '12,500',
      '25,000 MB/s',
    ]);
    expect(await cases.first().locator('.paper').getAttribute('x2')).toBe('30.000%');
    expect(await cases.nth(1).locator('.paper').count()).toBe(0);
  });
});
