export { ramdisk, type RamdiskOptions } from '../../adapters/devices/ramdisk.js';
export { ssdRamdisk, type SsdRamdiskOptions } from '../../adapters/devices/ssd-ramdisk.js';
export { referenceStack } from '../../reference/stack.js';
