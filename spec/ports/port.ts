import type { DevicePort } from './device.js';
import type { FilesPort } from './files.js';
import type { MappingPort } from './mapping.js';
import type { StackPort } from './stack.js';

export type Port = DevicePort | MappingPort | StackPort | FilesPort;
export type PortKind = Port['kind'];

/** Adds types to a port, and nothing else. */
export function definePort(port: DevicePort): DevicePort;
export function definePort(port: MappingPort): MappingPort;
export function definePort(port: StackPort): StackPort;
export function definePort(port: FilesPort): FilesPort;
export function definePort(port: Port): Port {
  return port;
}
