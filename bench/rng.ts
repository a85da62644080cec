/** Marsaglia's xorshift128: seeded, so that every contender gets the same requests. */
export class Rng {
  private readonly state: Int32Array;

  constructor(seed: number) {
    this.state = Int32Array.of(seed, Math.floor(seed / 2 ** 32) ^ 362436069, 521288629, 88675123);
    for (let step = 0; step < 32; step++) this.fraction();
  }

  /** Above 0 and below 1. */
  fraction(): number {
    const { state } = this;
    const mixed = state[0]! ^ (state[0]! << 11);
    state[0] = state[1]!;
    state[1] = state[2]!;
    state[2] = state[3]!;
    state[3] = state[3]! ^ (state[3]! >>> 19) ^ mixed ^ (mixed >>> 8);
    return ((state[3] >>> 0) + 0.5) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  exponential(mean: number): number {
    return -mean * Math.log(this.fraction());
  }

  /** A gamma of shape 1.5 is one of shape 1 plus one of shape 0.5. */
  gammaOneAndAHalf(mean: number): number {
    const scale = mean / 1.5;
    return this.exponential(scale) + this.exponential(scale) * Math.cos(2 * Math.PI * this.fraction()) ** 2;
  }
}
