// How a default `bdio verify` does on races in C drivers, and on correct drivers that take no lock.
// Usage: node scripts/measure/c-races.mjs races|held-aside|correct|twins|FILE.c [SEEDS] [PART-OF-A-NAME]
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { verify } from '../../dist/api/index.js';
import { withTarget } from '../../dist/api/targets/open.js';
import { decodeCounterexample } from '../../dist/properties/counterexample.js';
import { driverOf, HELD_ASIDE, LOCKLESS, namesBothLines, RACES } from '../../test/adapters/c/races.mjs';

const REPLAYS = 100;
const [group = 'races', seedCount = '20', part = ''] = process.argv.slice(2);
const seeds = Array.from({ length: Number(seedCount) }, (_, index) => index + 1);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const folder = mkdtempSync(join(tmpdir(), 'bdio-measure-'));
const printRow = (...cells) => console.log(`| ${cells.join(' | ')} |`);

/** As `bdio replay` does, but with one build for them all. Gives how many of the replays showed the failure again. */
function replayCount({ file, cflags }, { replayFile, message }) {
  return withTarget({ c: [file] }, { cflags, timeout: 5000, jobs: 1 }, async ({ ports, executors: [executor] }) => {
    const { program } = decodeCounterexample(JSON.parse(readFileSync(replayFile, 'utf8')), replayFile);
    const job = { subject: 0, traits: ports[0].traits, level: 'regular', profile: 'linux', timeout: 5000, program };
    let count = 0;
    for (let round = 0; round < REPLAYS; round++)
      count += Number((await executor.execute(job)).violation?.message === message);
    return count;
  });
}

async function measureRace(name, driver) {
  const found = [];
  for (const seed of seeds) {
    const { failures } = await verify(
      { c: [driver.file] },
      { seed, cflags: driver.cflags, bail: true, jobs: 1, out: folder },
    );
    found.push(...failures.slice(0, 1));
  }
  if (found.length < seeds.length) process.exitCode = 1;
  if (found.length === 0) return printRow(name, `0 of ${seeds.length}`, '', '', '', '', '');
  const named = found.filter(({ message }) =>
    driver.marked === undefined ? message.includes('Race on') : namesBothLines(message, driver.marked),
  );
  const operations = found.map((failure) => failure.foundAfterOperations);
  const steps = Math.max(...found.map((failure) => failure.steps.length));
  const replays = await replayCount(driver, found[0]);
  printRow(
    name,
    `${found.length} of ${seeds.length}`,
    median(operations),
    Math.max(...operations),
    steps,
    named.length,
    replays,
  );
}

async function measureCorrect(name, { file, cflags }) {
  const reports = [];
  for (const seed of seeds) reports.push(await verify({ c: [file] }, { seed, cflags, jobs: 1, out: false }));
  const passed = reports.filter(({ verdict }) => verdict === 'pass').length;
  if (passed < seeds.length) process.exitCode = 1;
  const operations = reports.reduce((sum, report) => sum + report.operations, 0);
  printRow(
    name,
    `${passed} of ${seeds.length}`,
    operations,
    Math.max(...reports.map(({ warnings }) => warnings.length)),
  );
}

const twins = HELD_ASIDE.map(({ fixture }) => ({ name: fixture, fixture }));
const entries = { races: RACES, 'held-aside': HELD_ASIDE, correct: LOCKLESS, twins }[group];
const isCorrect = entries === LOCKLESS || entries === twins;
const titles = isCorrect
  ? ['Driver', 'Seeds passed', 'Operations', 'Warnings, most']
  : [
      'Race',
      'Seeds caught',
      'Operations, median',
      'most',
      'Steps, most',
      'Both lines named',
      `Replays of the first, in ${REPLAYS}`,
    ];
printRow(...titles);
printRow(...titles.map(() => '---'));
try {
  if (entries === undefined) await measureRace(basename(group), { file: group });
  for (const entry of entries?.filter(({ name }) => name.includes(part)) ?? [])
    await (isCorrect ? measureCorrect : measureRace)(entry.name, driverOf(entry, folder));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
