import type { DeviceCall } from '../../spec/ops/device.js';
import { deviceMachine, type DeviceState } from '../../spec/sequential/device.js';
import type { Call } from '../run/call.js';
import { SequentialJudge } from './sequential-judge.js';

export class DeviceJudge extends SequentialJudge<DeviceState, DeviceCall> {
  protected readonly dataRules = { written: 'DEV-READ-LAST-WRITE', zeros: 'DEV-ZEROS' } as const;

  constructor(capacity: number, discardGranularity: number) {
    super(deviceMachine(capacity, [], discardGranularity));
  }

  protected actionsFor(call: Call): DeviceCall[] {
    return [call.step as DeviceCall];
  }

  protected placeOf(): string {
    return 'the device';
  }

  protected startIn({ step }: Call): number {
    return 'position' in step ? step.position! : 0;
  }
}
