import { ramdisk } from '../../adapters/devices/ramdisk.js';
import { ssdRamdisk } from '../../adapters/devices/ssd-ramdisk.js';
import type { Subject } from '../../properties/subject.js';
import { volumePort } from '../../reference/files-port.js';
import { createMapping, MAX_FILE_BLOCKS } from '../../reference/fs/extents.js';
import { productionLocks } from '../../reference/production-env.js';
import { referenceStack } from '../../reference/stack.js';
import { andThen } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import type { StackPort } from '../../spec/ports/stack.js';
import type { TargetKind } from './target.js';

const PAGE = 4096;

/** The scheduler grants the verifier's own locks. This has the engine take those that it takes in production. */
function withProductionLocks(port: StackPort): StackPort {
  return {
    ...port,
    name: `${port.name}-own-locks`,
    create: (env) => port.create({ ...env, ...productionLocks() }),
  };
}

/** The engine then makes the block interface out of the byte interface. */
function withoutBlocks(port: DevicePort): DevicePort {
  return {
    ...port,
    create: (env) =>
      andThen(port.create(env), (device) => Object.assign(device, { readBlocks: undefined, writeBlocks: undefined })),
  };
}

/**
 * The engine's parts, as the ports that anyone could write. The volumes differ in geometry, and have tiny caches, so
 * that short programs meet eviction, writeback, fragments and a log that wraps.
 */
export const REFERENCE_SUBJECTS: readonly Subject[] = [
  { port: ramdisk(), workScale: 0.06 },
  { port: ramdisk({ dense: true }), workScale: 0.02 },
  // Each run reloads all of it.
  { port: { ...ssdRamdisk(), maxCapacity: 2 ** 21 }, workScale: 0.1 },
  {
    port: { kind: 'mapping', name: 'extent-map', maxFileBlocks: MAX_FILE_BLOCKS, create: (env) => createMapping(env) },
    workScale: 0.1,
  },
  { port: referenceStack(), level: 'atomic', workScale: 0.16 },
  {
    port: withProductionLocks(referenceStack()),
    level: 'atomic',
    workScale: 0.08,
    properties: ['stack/interleavings', 'stack/appends'],
  },
  ...[
    volumePort('volume-buffered', {
      device: ramdisk(),
      mode: 'buffered',
      blockSize: 1024,
      cacheBytes: 8 * PAGE,
      plainMemory: true,
    }),
    volumePort('volume-bdio', { device: ramdisk(), mode: 'bdio', maxExtentBlocks: 2 }),
    volumePort('volume-bdr', { device: withoutBlocks(ramdisk()), mode: 'bdr', blockSize: 512, cacheBytes: 32 * PAGE }),
  ].map((port): Subject => ({ port, level: 'atomic', workScale: 0.03 })),
  ...[
    volumePort('ssd-volume-bdr', { device: ssdRamdisk(), mode: 'bdr', cacheBytes: 16 * PAGE }),
    volumePort('ssd-volume-buffered', {
      device: ssdRamdisk(),
      mode: 'buffered',
      blockSize: 1024,
      cacheBytes: 4 * PAGE,
      maxLogBytes: 1024,
      plainMemory: true,
    }),
  ].map((port): Subject => ({
    port,
    level: 'atomic',
    workScale: 0.08,
    properties: [
      'files/power-loss',
      'files/faults',
      'files/no-space',
      'files/durable-names',
      'files/remount',
      'files/commits',
      'files/many-files',
      'files/folders',
      'files/large-folders',
      'files/churn',
      'files/many-extents',
      'files/concurrent-opens',
      'files/concurrent-holes',
    ],
  })),
  // Only some of these runs free enough for the volume to give space back to its device.
  {
    port: volumePort('ssd-volume-thin', { device: ssdRamdisk(), mode: 'bdr', cacheBytes: 16 * PAGE }),
    level: 'atomic',
    workScale: 0.4,
    properties: ['files/churn'],
  },
];

export const referenceTarget: TargetKind<object, null> = {
  prepare: () => Promise.resolve({ handle: null }),
  load: () => Promise.resolve({ ports: REFERENCE_SUBJECTS }),
};
