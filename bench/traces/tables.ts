// The formats that are tables: one request a row. Columns past the last known one are ignored.
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { checkTime, oneOf, wholeNumber } from './fields.js';
import { request, type TraceRecord } from './record.js';

const DIRECTIONS = new Map<string, 'read' | 'write'>([
  ['r', 'read'],
  ['w', 'write'],
  ['read', 'read'],
  ['write', 'write'],
]);

const DISKSIM_TYPES = new Map<string, 'read' | 'write'>([
  ['0', 'write'],
  ['1', 'read'],
]);

export function spcRecord([unit, sector, size, opcode, time]: readonly string[]): TraceRecord {
  const record = request(
    oneOf('opcode', opcode, DIRECTIONS),
    String(wholeNumber('ASU', unit)),
    wholeNumber('LBA', sector) * SECTOR_SIZE,
    wholeNumber('size', size),
  );
  checkTime(time);
  return record;
}

export function disksimRecord([time, device, sector, sectors, type]: readonly string[]): TraceRecord {
  checkTime(time);
  return request(
    oneOf('type', type, DISKSIM_TYPES),
    String(wholeNumber('device', device)),
    wholeNumber('sector', sector) * SECTOR_SIZE,
    wholeNumber('sector count', sectors) * SECTOR_SIZE,
  );
}

export function msrRecord([time, host, disk, type, offset, size, response]: readonly string[]): TraceRecord {
  checkTime(time);
  const record = request(
    oneOf('type', type, DIRECTIONS),
    `${host?.toLowerCase()}/${wholeNumber('disk', disk)}`,
    wholeNumber('offset', offset),
    wholeNumber('size', size),
  );
  // Unused, but without it a line that was cut inside its size would pass.
  checkTime(response, 'response time');
  return record;
}
