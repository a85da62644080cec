const FIRST_SLOTS = 1 << 10;

/** The last mixing step of MurmurHash3: every bit of the input reaches every bit of the output. */
function avalanche(hash: number): number {
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

/** The states seen so far, each as a 64-bit fingerprint in an open-addressed table: 11 to 22 bytes a state. */
export class Fingerprints {
  /** Two words a slot. A fingerprint's second word is never 0, which marks a free slot. */
  private table = new Int32Array(2 * FIRST_SLOTS);
  size = 0;

  /** Says whether the state is new. */
  add(words: Int32Array): boolean {
    let low = 0x243f6a88;
    let high = 0x13198a2e;
    for (let index = 0; index < words.length; index++) {
      // Each round is a bijection, so states that differ in one word never collide. The halves do not wait for each other.
      low = avalanche(low ^ words[index]!);
      high = avalanche(high + Math.imul(words[index]!, 0x9e3779b1));
    }
    if (!this.insert(low, high || 1)) return false;
    if (++this.size * 8 > this.table.length * 3) this.grow();
    return true;
  }

  private insert(low: number, high: number): boolean {
    const { table } = this;
    const mask = table.length - 1;
    for (let slot = (low << 1) & mask; ; slot = (slot + 2) & mask) {
      if (table[slot + 1] === 0) {
        table[slot] = low;
        table[slot + 1] = high;
        return true;
      }
      if (table[slot] === low && table[slot + 1] === high) return false;
    }
  }

  private grow(): void {
    const old = this.table;
    this.table = new Int32Array(2 * old.length);
    for (let slot = 0; slot < old.length; slot += 2) if (old[slot + 1] !== 0) this.insert(old[slot]!, old[slot + 1]!);
  }
}
