import type { PortKind } from '../spec/ports/port.js';
import { NO_FAULTS_IN_GUEST, type Traits } from './subject.js';
import { device } from './suites/device.js';
import { files } from './suites/files.js';
import { guided } from './suites/guided.js';
import { mapping } from './suites/mapping.js';
import type { Property } from './suites/property.js';
import { stack } from './suites/stack.js';

export type { Property };

export const PROPERTIES: readonly Property[] = Object.entries({ device, mapping, stack, files }).flatMap(
  ([kind, definitions]) =>
    Object.entries({ ...definitions, guided }).map(([name, definition]) => ({
      ...definition,
      id: `${kind}/${name}`,
      kind: kind as PortKind,
    })),
);

/** Why a property does not run on a port, if it does not. */
export function reasonToSkip(
  { lacks, needs, withoutFaults }: Property,
  traits: Traits,
): { reason: string; inapplicable?: true } | undefined {
  const reason = withoutFaults !== undefined && traits.inGuest ? NO_FAULTS_IN_GUEST : lacks?.(traits);
  if (reason !== undefined) return { reason, inapplicable: true };
  const isOffered = needs?.some((method) => traits.methods.includes(method)) ?? true;
  return isOffered ? undefined : { reason: `no ${needs!.join(' or ')}` };
}
