// A table in a layout of its own, whose columns the user names.
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import { oneOf, wholeNumber } from './fields.js';
import { BadRecord, excerpt, request, type TraceRecord } from './record.js';
import { DIRECTIONS, type Table } from './tables.js';

export const COLUMNS_USAGE = '--columns op=NAME,sector=NAME|offset=NAME,bytes=NAME|sectors=NAME';
const ROLES = ['op', 'sector', 'offset', 'bytes', 'sectors', 'device'] as const;
type Role = (typeof ROLES)[number];

/** Each is a name in the header, or a place that counts from 1. */
export type Columns = ReadonlyMap<Role, string>;

const scsi = (kind: TraceRecord['kind'], ...codes: string[]) =>
  codes.flatMap((code) => [code, `0x${code}`].map((text) => [text, kind] as const));

/** No 0 and 1: the formats disagree on which is the read. */
const OPERATIONS = new Map<string, TraceRecord['kind']>([
  ...DIRECTIONS,
  ['flush', 'sync'],
  ['sync', 'sync'],
  ['trim', 'trim'],
  ['discard', 'trim'],
  ...scsi('read', '08', '28', 'a8', '88'),
  ...scsi('write', '0a', '2a', 'aa', '8a'),
  ...scsi('sync', '35', '91'),
  ...scsi('trim', '42'),
]);

export function parseColumns(text: string): Columns {
  const columns = new Map<Role, string>();
  for (const pair of text.split(',')) {
    const [, key, name] = /^\s*(\w+)\s*=\s*(.*\S)\s*$/.exec(pair) ?? [];
    const role = ROLES.find((each) => each === key);
    if (role === undefined) throw new UsageError(`${excerpt(pair)} does not fit ${COLUMNS_USAGE}[,device=NAME]`);
    if (columns.has(role)) throw new UsageError(`--columns gives ${role} twice`);
    columns.set(role, name!.toLowerCase());
  }
  for (const roles of [['op'], ['sector', 'offset'], ['bytes', 'sectors']] as const) {
    if (roles.filter((role) => columns.has(role)).length === 1) continue;
    throw new UsageError(`--columns needs ${roles.length > 1 ? 'just one of ' : ''}${roles.join(' and ')}`);
  }
  if (new Set(columns.values()).size < columns.size) throw new UsageError('--columns names one column twice');
  return columns;
}

const isPlace = (name: string) => /^[1-9]\d*$/.test(name);

export const needsHeader = (columns: Columns) => ![...columns.values()].every(isPlace);

/** How to read the rows under `header`, if that has all the names. */
export function rowReader(columns: Columns, header: readonly string[]) {
  const names = header.map((name) => name.toLowerCase().replace(/^#\s*/, ''));
  const places = new Map(
    [...columns].map(([role, name]) => [role, isPlace(name) ? Number(name) - 1 : names.indexOf(name)]),
  );
  if ([...places.values()].includes(-1)) return undefined;
  const twice = [...columns.values()].find((name) => !isPlace(name) && names.indexOf(name) !== names.lastIndexOf(name));
  if (twice !== undefined) throw new BadRecord(`two columns are named ${excerpt(twice)}: give --columns a place`);
  const width = needsHeader(columns) ? names.findLastIndex((name) => name !== '') + 1 : undefined;
  return (row: readonly string[]): TraceRecord => {
    if (width !== undefined && (row.length < width || row.slice(width).some((field) => field !== ''))) {
      throw new BadRecord(`it has ${row.length} fields, and the header has ${width}`);
    }
    const field = (role: Role) => row[places.get(role) ?? -1];
    const bytes = (inBytes: Role, inSectors: Role) =>
      places.has(inBytes)
        ? wholeNumber(inBytes === 'bytes' ? 'size' : inBytes, field(inBytes))
        : wholeNumber(inSectors, field(inSectors)) * SECTOR_SIZE;
    const kind = oneOf('operation', field('op'), OPERATIONS, 'read, write, r, w, flush, trim or a SCSI opcode for one');
    const device = field('device') ?? '';
    if (kind === 'sync') return request(kind, device, 0, 0);
    return request(kind, device, bytes('offset', 'sector'), bytes('bytes', 'sectors'));
  };
}

/** What a header says against the layout that the rows under it were taken for. */
export function headerConflict(header: readonly string[], { offsetColumn, sizeColumn }: Table): string | undefined {
  const expected = [
    [/^(offset|lba|lbn|sector)$/i, offsetColumn],
    [/^(size|length|bytes|sectors)$/i, sizeColumn],
  ] as const;
  if (!expected.every(([pattern]) => header.some((name) => pattern.test(name)))) return undefined;
  for (const [pattern, column] of expected) {
    const found = header.findIndex((name) => pattern.test(name));
    if (!pattern.test(header[column] ?? ''))
      return `${excerpt(header[found]!)} is column ${found + 1}, not ${column + 1}`;
  }
  return undefined;
}
