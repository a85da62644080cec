import type { DeviceCall } from '../../spec/ops/calls.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import type { HostedDevice, PlannedCall } from '../../spec/ports/hosted.js';
import { payload } from '../bytes.js';
import { needsHistory } from '../program.js';
import type { Call } from './call.js';
import { CallerMemory, segmentLengths } from './caller-memory.js';
import { deviceEnv, type Driver, type DriverContext } from './driver.js';
import { DONE, ignoreResult, type Observation, observe, wholeNumber } from './observation.js';
import type { World } from './world.js';

function planned(step: DeviceCall): PlannedCall {
  if (step.op === 'flush') return { method: step.op };
  const { position, length } = step;
  if (step.op === 'writeBlocks') return { method: step.op, position, length, data: payload(step.data, length) };
  if (step.op !== 'bdRead' && step.op !== 'bdWrite') return { method: step.op, position, length };
  const shape = { position, length, segmentLengths: segmentLengths(step), validBytes: step.badAddressAt ?? Infinity };
  if (step.op === 'bdRead') return { method: step.op, ...shape };
  return { method: step.op, ...shape, data: payload(step.data, length + (step.spare ?? 0)) };
}

function perform(device: HostedDevice, world: World, call: Call): MaybePromise<Observation> {
  const step = call.step as DeviceCall;
  switch (step.op) {
    case 'bdRead': {
      const memory = new CallerMemory(step, world, false);
      return observe(
        () => device.bdRead(memory, step.position, step.length),
        (result) => {
          const value = wholeNumber(result, 'a count of bytes');
          return { value, data: memory.endRead(value, call.faulted ? step.length : Math.min(value, step.length)) };
        },
      );
    }
    case 'bdWrite': {
      const memory = new CallerMemory(step, world, false);
      return observe(
        () => device.bdWrite!(memory, step.position, step.length),
        (result) => {
          memory.endWrite();
          return { value: wholeNumber(result, 'a count of bytes') };
        },
      );
    }
    case 'readBlocks': {
      const memory = new CallerMemory(step, world, true);
      return observe(
        () => device.readBlocks!(memory.segments[0]!, step.position),
        () => ({ data: memory.endRead(step.length, step.length) }),
      );
    }
    case 'writeBlocks': {
      const memory = new CallerMemory(step, world, true);
      return observe(
        () => device.writeBlocks!(memory.segments[0]!, step.position),
        () => {
          memory.endWrite();
          return DONE;
        },
      );
    }
    case 'discard':
    case 'trim':
      return observe(() => device[step.op]!(step.position, step.length), ignoreResult);
    case 'flush':
      return observe(() => device.flush!(), ignoreResult);
  }
}

export async function startDevice(port: DevicePort, context: DriverContext): Promise<Driver> {
  const device: HostedDevice = await port.create(deviceEnv(context));
  const { program, world } = context;
  if (device?.expectCalls !== undefined && !needsHistory(program)) {
    device.expectCalls((program.steps as readonly DeviceCall[]).map(planned));
  }
  return {
    instance: device,
    canPerform: () => true,
    perform: (call) => perform(device, world, call),
    close: () => device.close?.(),
  };
}
