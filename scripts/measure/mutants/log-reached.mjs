// Preloaded into each process of an instrumented run. Workers are killed, so a mutant is logged when it is first reached.
import { appendFileSync } from 'node:fs';

const firstTimes = new Proxy(
  {},
  {
    set(_, id, value, counters) {
      appendFileSync(process.env.REACHED_LOG, `${String(id)}\n`);
      return Reflect.defineProperty(counters, id, { value, writable: true });
    },
  },
);
Reflect.set(globalThis, '__stryker__', { mutantCoverage: { static: Object.create(firstTimes), perTest: {} } });
