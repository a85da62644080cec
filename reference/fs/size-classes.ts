/** One class for each length below 8, then four for each doubling. */
const classOf = (blockCount: number): number =>
  blockCount < 8 ? blockCount : Math.floor(4 * Math.log2(blockCount)) - 4;

/** The starts of the free runs, by their rough length, so that a close fit is found without a search. */
export class SizeClasses {
  private readonly classes: number[][] = [];
  /** Where each start is within its class. */
  private readonly places = new Map<number, number>();

  add(start: number, end: number): void {
    if (end <= start) return;
    const sizeClass = classOf(end - start);
    while (this.classes.length <= sizeClass) this.classes.push([]);
    this.places.set(start, this.classes[sizeClass]!.push(start) - 1);
  }

  remove(start: number, end: number): void {
    const starts = this.classes[classOf(end - start)]!;
    const place = this.places.get(start)!;
    const last = starts.pop()!;
    this.places.delete(start);
    if (last === start) return;
    starts[place] = last;
    this.places.set(last, place);
  }

  /** Offers runs until one is accepted: from the length wanted upwards, and then downwards. */
  offer(wanted: number, accept: (start: number) => boolean): void {
    const { classes } = this;
    const own = Math.min(classOf(wanted), classes.length);
    for (let turn = 0; turn < classes.length; turn++) {
      const starts = classes[own + turn < classes.length ? own + turn : classes.length - 1 - turn]!;
      if (starts.length > 0 && accept(starts[starts.length - 1]!)) return;
    }
  }
}
