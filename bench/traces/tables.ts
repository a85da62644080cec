// The formats that are tables: one request a row. Columns past the last known one are ignored.
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { checkTime, oneOf, wholeNumber, wrong } from './fields.js';
import { request, type TraceRecord, type TraceUnit } from './record.js';

type Direction = 'read' | 'write';
type Row = readonly string[];

export const DIRECTIONS = new Map<string, Direction>([
  ['r', 'read'],
  ['w', 'write'],
  ['read', 'read'],
  ['write', 'write'],
]);

const TENCENT_TYPES = new Map<string, Direction>([
  ['0', 'read'],
  ['1', 'write'],
]);

export interface Table {
  /** Of offsets and sizes, unless the user says otherwise. */
  readonly unit: TraceUnit;
  readonly offsetColumn: number;
  readonly sizeColumn: number;
  /** Tells a first row from that of another format which it would also fit. */
  claims?(row: Row): boolean;
  record(row: Row, unitBytes: number): TraceRecord;
}

export const bytesIn = (unit: TraceUnit) => (unit === 'sectors' ? SECTOR_SIZE : 1);

/** A hexadecimal mask, whose lowest bit marks a read. Before a further column it may as well be a shifted size. */
function disksimDirection(flags: string | undefined, isLast: boolean): Direction {
  if (!isLast && flags !== '0' && flags !== '1') throw wrong('type', flags, '0 or 1');
  if (!/^(0x)?[\da-f]{1,8}$/i.test(flags ?? '')) throw wrong('type', flags, 'a hexadecimal mask');
  return parseInt(flags!, 16) & 1 ? 'read' : 'write';
}

/** DiskSim has five numbers too, but no such device, and no Unix time beside such flags. */
export function resemblesTencent([time = '', offset, , , volume]: Row): boolean {
  return Number(offset) > 65_535 || (/^1\d{9}$/.test(time) && Number(volume) > 99);
}

/** In the order to try them. */
export const TABLES = {
  msr: {
    unit: 'bytes',
    offsetColumn: 4,
    sizeColumn: 5,
    record([time, host, disk, type, offset, size, response], unitBytes) {
      checkTime(time);
      const record = request(
        oneOf('type', type, DIRECTIONS),
        `${host?.toLowerCase()}/${wholeNumber('disk', disk)}`,
        wholeNumber('offset', offset) * unitBytes,
        wholeNumber('size', size) * unitBytes,
      );
      // Unused, but without it a line that was cut inside its size would pass.
      checkTime(response, 'response time');
      return record;
    },
  },
  spc: {
    unit: 'sectors',
    offsetColumn: 1,
    sizeColumn: 2,
    record([unit, sector, size, opcode, time], unitBytes) {
      const record = request(
        oneOf('opcode', opcode, DIRECTIONS),
        String(wholeNumber('ASU', unit)),
        wholeNumber('LBA', sector) * unitBytes,
        // The format leaves only the LBA's unit open.
        wholeNumber('size', size),
      );
      checkTime(time);
      return record;
    },
  },
  alibaba: {
    unit: 'bytes',
    offsetColumn: 2,
    sizeColumn: 3,
    record([device, opcode, offset, length, time], unitBytes) {
      const record = request(
        oneOf('opcode', opcode, DIRECTIONS),
        String(wholeNumber('device', device)),
        wholeNumber('offset', offset) * unitBytes,
        wholeNumber('length', length) * unitBytes,
      );
      checkTime(time);
      return record;
    },
  },
  tencent: {
    unit: 'sectors',
    offsetColumn: 1,
    sizeColumn: 2,
    claims: resemblesTencent,
    record([time, offset, size, type, volume], unitBytes) {
      checkTime(time);
      return request(
        oneOf('type', type, TENCENT_TYPES),
        String(wholeNumber('volume', volume)),
        wholeNumber('offset', offset) * unitBytes,
        wholeNumber('size', size) * unitBytes,
      );
    },
  },
  disksim: {
    unit: 'sectors',
    offsetColumn: 2,
    sizeColumn: 3,
    claims: (row) => Number(row[4]) <= 1 || !resemblesTencent(row),
    record([time, device, sector, sectors, flags, more], unitBytes) {
      checkTime(time);
      return request(
        disksimDirection(flags, !more),
        String(wholeNumber('device', device)),
        wholeNumber('sector', sector) * unitBytes,
        wholeNumber('sector count', sectors) * unitBytes,
      );
    },
  },
} as const satisfies Record<string, Table>;

export type TableFormat = keyof typeof TABLES;

export function tableOf(format: string | undefined): Table | undefined {
  return format !== undefined && Object.hasOwn(TABLES, format) ? TABLES[format as TableFormat] : undefined;
}
