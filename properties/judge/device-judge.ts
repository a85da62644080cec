import type { DeviceCall } from '../../spec/ops/device.js';
import { deviceMachine, type DeviceState } from '../../spec/sequential/device.js';
import type { Call } from '../run/call.js';
import type { Observation } from '../run/observation.js';
import type { Traits } from '../subject.js';
import { SequentialJudge } from './sequential-judge.js';

/** Linux 6.1 zeroes a caller's memory by words, and gives up the one that holds the bad address. */
const WORD_BYTES = 8;

export class DeviceJudge extends SequentialJudge<DeviceState, DeviceCall> {
  protected readonly dataRules = { written: 'DEV-READ-LAST-WRITE', zeros: 'DEV-ZEROS' } as const;

  constructor(
    capacity: number,
    private readonly traits: Pick<Traits, 'discardGranularity' | 'roughFaults'>,
  ) {
    super(deviceMachine(capacity, [], traits.discardGranularity));
  }

  protected actionsFor(call: Call, { value = 0 }: Observation): DeviceCall[] {
    const step = call.step as DeviceCall;
    if (!this.traits.roughFaults || !('badAddressAt' in step)) return [step];
    const shortfall = step.badAddressAt! - value;
    return shortfall > 0 && shortfall < WORD_BYTES ? [step, { ...step, badAddressAt: value }] : [step];
  }

  protected placeOf(): string {
    return 'the device';
  }

  protected startIn({ step }: Call): number {
    return 'position' in step ? step.position! : 0;
  }
}
