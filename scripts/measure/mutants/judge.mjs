import { fork } from 'node:child_process';

const SILENCE_MS = 8000;

/** Judges the mutants of one target in a process that stays warm, until a mutant takes it down. */
export class Judge {
  #setting;
  #worker;
  #surveyed;

  constructor(folder, port, ids) {
    this.#setting = { folder, port, ids };
  }

  async survey(seed) {
    this.#surveyed = await this.#ask({ seed });
    if ('fate' in this.#surveyed) throw new Error(`the unchanged code fails: ${this.#surveyed.error}`);
  }

  async fateOf(id, seed) {
    const { reachedAtLoad, reachedByProbe, programs } = this.#surveyed;
    if (reachedAtLoad.includes(id)) return this.#askAlone({ id, seed });
    if (!reachedByProbe.includes(id) && ![...programs.values()].some(({ reached }) => reached.includes(id)))
      return { fate: 'unreached' };
    const result = await this.#ask({ id, seed });
    if (!result.isInDoubt) return result;
    this.close();
    return this.#askAlone({ id, seed });
  }

  close() {
    this.#worker?.kill('SIGKILL');
    this.#worker = undefined;
  }

  async #askAlone(message) {
    const warm = this.#worker;
    this.#worker = undefined;
    const result = await this.#ask(message, message.id);
    this.close();
    this.#worker = warm;
    return result;
  }

  #start(first, activeAtLoad) {
    const worker = fork(new URL('worker.mjs', import.meta.url), {
      execArgv: [...process.execArgv, '--max-old-space-size=1024'],
      serialization: 'advanced',
      stdio: ['ignore', 'pipe', 'ignore', 'ipc'],
    });
    this.#worker = worker.once('message', () =>
      worker.send({ ...this.#setting, surveyed: this.#surveyed, activeAtLoad, first }),
    );
  }

  async #ask(message, activeAtLoad = -1) {
    if (this.#worker === undefined) this.#start(message, activeAtLoad);
    else this.#worker.send(message);
    const worker = this.#worker;
    let silence;
    const answer = await new Promise((resolve) => {
      const allow = (ms) => {
        clearTimeout(silence);
        silence = setTimeout(resolve, ms, { fate: 'killed', by: 'an endless loop', error: 'it hangs' });
      };
      allow(2 * SILENCE_MS);
      worker.stdout.on('data', () => allow(SILENCE_MS));
      worker.on('message', (reply) => reply !== 'started' && resolve(reply));
      worker.on('exit', () => resolve({ fate: 'killed', by: 'a crash', error: 'it crashes', isInDoubt: true }));
    });
    clearTimeout(silence);
    worker.removeAllListeners('message').removeAllListeners('exit').stdout.removeAllListeners('data');
    if (answer.error !== undefined) this.close();
    return answer;
  }
}
