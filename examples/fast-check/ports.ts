// What the three suites run on. Put a stack or a device of your own here.
import { ramdisk, referenceStack, ssdRamdisk } from 'bdio-spec';

export const stack = referenceStack();
export const devices = [ramdisk(), ssdRamdisk()];
