// Runs the reference engine through many schedules and power losses. Exits with 1 unless every one passes.
import { parseArgs } from 'node:util';
import { verify } from '../../dist/api/index.js';
import { renderFailures } from '../../dist/report/terminal.js';

/** Runs of each property in one call of `verify`, so that there is progress to show. */
const ROUND_RUNS = 50_000;

function readOptions() {
  const defaults = { schedules: '1000000', 'power-losses': '100000', seed: '1', jobs: undefined };
  const options = Object.fromEntries(Object.keys(defaults).map((name) => [name, { type: 'string' }]));
  const numbers = {};
  for (const [name, text] of Object.entries({ ...defaults, ...parseArgs({ options }).values })) {
    if (text !== undefined && !/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a whole number, not ${text}`);
    numbers[name] = text && Number(text);
  }
  return numbers;
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\nUsage: soak [--schedules N] [--power-losses N] [--seed N] [--jobs N]`);
  process.exit(2);
}

const schedules = (report) => report.properties.reduce((sum, { runs }) => sum + runs, 0);
const powerLosses = (report) => report.edges['power losses'] ?? 0;
const faults = (report) => report.edges['I/O faults'] ?? 0;

// `perRun` is about how much one run of each property adds over all ports. It only sizes the rounds.
const STAGES = [
  { only: 'stack/interleavings', unit: 'schedules', count: schedules, goal: options.schedules, perRun: 2 },
  { only: 'files/power-loss', unit: 'power losses', count: powerLosses, goal: options['power-losses'], perRun: 3 },
  { only: 'stack/appends', unit: 'schedules', count: schedules, goal: options.schedules / 50, perRun: 2 },
  { only: 'files/interleavings', unit: 'schedules', count: schedules, goal: options.schedules / 20, perRun: 3 },
  { only: 'device/interleavings', unit: 'schedules', count: schedules, goal: options.schedules / 50, perRun: 3 },
  { only: 'device/power-loss', unit: 'power losses', count: powerLosses, goal: options['power-losses'] / 5, perRun: 1 },
  { only: '*/faults', unit: 'faults', count: faults, goal: options.schedules / 20, perRun: 6 },
];

const figure = (number) => number.toLocaleString('en-US');
let seed = options.seed;
for (const { only, unit, count, goal, perRun } of STAGES) {
  let [done, operations, seconds] = [0, 0, 0];
  while (done < goal) {
    const runs = Math.min(ROUND_RUNS, Math.max(10, Math.ceil((goal - done) / perRun)));
    const report = await verify({ reference: true }, { only: [only], runs, seed: seed++, jobs: options.jobs });
    if (report.verdict !== 'pass') {
      console.log(renderFailures(report));
      process.exit(1);
    }
    done += count(report);
    operations += report.operations;
    seconds += report.seconds;
    if (done < goal) console.error(`${only}: ${figure(done)} of ${figure(Math.ceil(goal))} ${unit}`);
  }
  console.log(`pass  ${only}: ${figure(done)} ${unit}, ${figure(operations)} operations, ${Math.round(seconds)} s`);
}
