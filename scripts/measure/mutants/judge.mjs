import { Worker } from 'node:worker_threads';

const POLL_MS = 250;
const SILENT_POLLS = 32;

/** Judges the mutants of one target in a thread that stays warm, until a mutant takes it down. */
export class Judge {
  #setting;
  #thread;
  #surveyed;
  #beats = new Int32Array(new SharedArrayBuffer(4));

  constructor(folder, port, ids) {
    this.#setting = { folder, port, ids, beats: this.#beats };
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
    await this.close();
    return this.#askAlone({ id, seed });
  }

  async close() {
    await this.#thread?.terminate();
    this.#thread = undefined;
  }

  async #askAlone(message) {
    const warm = this.#thread;
    this.#thread = this.#start(message.id);
    const result = await this.#ask(message);
    await this.close();
    this.#thread = warm;
    return result;
  }

  #start(activeAtLoad) {
    const workerData = { ...this.#setting, surveyed: this.#surveyed, activeAtLoad };
    const resourceLimits = { maxOldGenerationSizeMb: 1024 };
    return new Worker(new URL('thread.mjs', import.meta.url), { workerData, resourceLimits });
  }

  async #ask(message) {
    const thread = (this.#thread ??= this.#start(-1));
    let poll;
    const answer = await new Promise((resolve) => {
      let [last, silentPolls] = [this.#beats[0], -SILENT_POLLS];
      poll = setInterval(() => {
        silentPolls = this.#beats[0] === last ? silentPolls + 1 : 0;
        last = this.#beats[0];
        if (silentPolls >= SILENT_POLLS) resolve({ fate: 'killed', by: 'an endless loop', error: 'it hangs' });
      }, POLL_MS);
      thread.removeAllListeners('message').removeAllListeners('error');
      thread.on('message', resolve);
      thread.on('error', (error) => resolve({ fate: 'killed', by: 'a crash', error, isInDoubt: true }));
      thread.postMessage(message, []);
    });
    clearInterval(poll);
    if (answer.error !== undefined) await this.close();
    return answer;
  }
}
