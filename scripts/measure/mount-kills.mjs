// usage: node scripts/measure/mount-kills.mjs [ROUNDS] [SEED] [SIGKILL|SIGTERM]
import { inSandbox } from './mount/harness.mjs';
import { killRepeatedly } from './mount/kills.mjs';

const [rounds = 200, seed = 1] = process.argv.slice(2).map(Number);
console.log(await inSandbox((box) => killRepeatedly(box, { rounds, seed, signal: process.argv[4] })));
