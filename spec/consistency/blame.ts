import type { RuleId } from '../rules/catalogue.js';
import { type Contradiction, type Naming, wrongRead, wrongSize } from './contradiction.js';
import { type Choice, holds, type PlacedCall, type SizeRange, type Update } from './updates.js';

/** Names the rule that a wrong result breaks at level `regular`, and the calls that show it. */
export class Blame {
  lastPowerLoss = -Infinity;
  /** The last call that decided where the file ends. */
  sizeFixedBy: PlacedCall | undefined;

  constructor(
    private readonly updates: readonly Update[],
    private readonly naming: Naming,
    private readonly isDevice: boolean,
  ) {}

  wrongSize(call: PlacedCall, possible: SizeRange): Contradiction {
    const rule = this.lastPowerLoss > -Infinity ? 'CRASH-KEEPS-SYNCED' : 'HIST-SIZE';
    return wrongSize(rule, call, possible, this.naming, this.sizeFixedBy);
  }

  wrongByte(choice: Choice, offset: number, mayBeOutside: boolean): Contradiction {
    const { updates, naming } = this;
    const value = choice.read.data[offset - choice.read.at]!;
    const outvoted = ({ rivals }: Update) => rivals?.some((rival) => holds(rival, offset, value));
    const earlier = choice.candidates.findLast(outvoted)?.call;
    const saw =
      earlier?.op === 'read' && offset < earlier.at + earlier.data.length ? 'another byte' : 'the file to end';
    const because = earlier && `, where ${naming.noun} ${earlier.id} found ${saw}`;
    const rule = saw === 'another byte' ? this.ruleOfDisagreement(earlier!) : this.ruleFor(choice, offset);
    return wrongRead(rule, { ...choice, offset, updates, naming, mayBeOutside, because: because ?? '' }, [earlier]);
  }

  private ruleOfDisagreement(earlier: PlacedCall): RuleId {
    if (earlier.start >= this.lastPowerLoss) return 'HIST-READS-AGREE';
    return this.isDevice ? 'CRASH-LEGS-AGREE' : 'CRASH-KEEPS-SYNCED';
  }

  private ruleFor({ read, to, candidates }: Choice, offset: number): RuleId {
    const found = (at: number) => read.data[at - read.at]!;
    // One byte may be an old one by chance.
    const telling = [offset + 1, offset + 2, offset + 3].filter(
      (at) => at < to && !candidates.some((update) => holds(update, at, found(at))),
    );
    const inPlace = this.updates.some(({ call, from, data }) => {
      const [start, offered] = call?.op === 'write' ? [call.at, call.data] : [from, data];
      const agrees = (at: number) => offered[at - start] === found(at);
      return agrees(offset) && telling.every((at) => at - start >= offered.length || agrees(at));
    });
    const isZero = found(offset) === 0 && !inPlace;
    if (!isZero && !inPlace) return 'HIST-NO-FOREIGN';
    if (candidates.every(({ end }) => end < this.lastPowerLoss) && this.lastPowerLoss > -Infinity) {
      return 'CRASH-KEEPS-SYNCED';
    }
    return isZero ? 'HIST-NO-FALSE-ZEROS' : 'HIST-NO-STALE';
  }
}
