export { nbdCapacity, nbdDevice, type NbdOptions } from '../../adapters/nbd/nbd-device.js';
