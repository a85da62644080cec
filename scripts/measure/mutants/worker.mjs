// Makes the default run of `bdio verify` on a copy of the build, up to its first failure, with one mutant switched on.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const BEAT_MS = 250;
process.send('started');
const [setting] = await once(process, 'message');
const { folder, port, activeAtLoad, ids } = setting;
const mutation = { active: activeAtLoad, reached: new Uint8Array(Math.max(...ids) + 1) };
Object.defineProperty(globalThis, 'mutation', { value: mutation });

const load = (file) => import(pathToFileURL(join(folder, file)).href);
const { planOf } = await load('dist/api/commands/verify.js');
const { loadPortObject } = await load('dist/api/targets/module.js');
const { REFERENCE_SUBJECTS } = await load('dist/api/targets/reference.js');
const { describe } = await load('dist/api/worker/describe.js');
const { runCampaign } = await load('dist/properties/campaign/campaign.js');
const { search } = await load('dist/properties/campaign/search.js');
const { addTo, emptyTally } = await load('dist/properties/campaign/tally.js');
const { resultOf, verdictOf } = await load('dist/properties/campaign/verdict.js');
const target = port ? loadPortObject((await load(port)).default, port) : { ports: REFERENCE_SUBJECTS };
let lastBeat = 0;
const watcher = {
  beat() {
    if (Date.now() - lastBeat < BEAT_MS) return;
    lastBeat = Date.now();
    writeSync(1, '.');
  },
};

function takeReached() {
  const reached = ids.filter((id) => mutation.reached[id] === 1);
  for (const id of reached) mutation.reached[id] = 0;
  return reached;
}
const reachedAtLoad = takeReached();

class Failed extends Error {
  constructor(request) {
    super(`${request.property} fails`);
    this.request = request;
  }
}

const runOne = (request) => search(target.ports[request.subject], request, watcher);

async function probe(timeout) {
  const { description, end } = await describe(target, timeout);
  await end();
  return description.ports.map(({ traits }) => traits);
}

/** `tallyOf` makes or recalls the run of one program. */
async function verdictOn(ports, plan, tallyOf) {
  const searchBatch = async (batch) => {
    const tally = emptyTally();
    for (const seed of batch.seeds) {
      const request = { ...batch, seeds: [seed] };
      const result = await tallyOf(request, `${batch.subject} ${batch.property} ${seed}`);
      if (result.failure) throw new Failed(request);
      addTo(tally, result);
    }
    return tally;
  };
  const { searches } = await runCampaign(ports, [{ search: searchBatch }], plan);
  const results = searches.map((one) => resultOf(one, plan.isKnown, []));
  return verdictOf(results, {}).verdict;
}

/** Which programs reach which mutants, in the unchanged code. */
async function survey({ seed }) {
  const plan = planOf({ seed });
  const ports = await probe(plan.timeout);
  const programs = new Map();
  const reachedByProbe = takeReached();
  const verdict = await verdictOn(ports, plan, async (request, key) => {
    const { failure, runs, operations, faults, abandoned } = await runOne(request);
    programs.set(key, { tally: { runs, operations, faults, abandoned }, reached: takeReached() });
    return { failure, ...programs.get(key).tally };
  });
  if (verdict !== 'pass') throw new Error(`the unchanged code is ${verdict}`);
  return { traits: JSON.stringify(ports), reachedAtLoad, reachedByProbe, programs };
}

/** A program that never gets to the mutant runs as it did in the survey, so it is not run again. */
async function judge({ id, seed, surveyed }) {
  const plan = planOf({ seed });
  mutation.active = id;
  const ports = await probe(plan.timeout).catch(() => {});
  if (ports === undefined) return { fate: 'stopped' };
  const isComparable = activeAtLoad !== id && JSON.stringify(ports) === surveyed.traits;
  try {
    const verdict = await verdictOn(ports, plan, (request, key) => {
      const known = isComparable ? surveyed.programs.get(key) : undefined;
      return known === undefined || known.reached.includes(id) ? runOne(request) : known.tally;
    });
    return { fate: verdict === 'pass' ? 'survived' : 'stopped' };
  } catch (error) {
    if (!(error instanceof Failed)) throw error;
    mutation.active = -1;
    // An earlier mutant may have spoilt what a module keeps between runs.
    const isInDoubt = (await runOne(error.request)).failure !== undefined;
    return { fate: 'killed', by: error.request.property, isInDoubt };
  }
}

let { surveyed } = setting;
async function answer(message) {
  process.send(message.id === undefined ? (surveyed = await survey(message)) : await judge({ ...message, surveyed }));
}
process.on('message', answer).on('disconnect', () => process.exit());
await answer(setting.first);
