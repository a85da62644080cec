import { checkTime, oneOf, SEPARATORS, splitFields, wholeNumber } from './fields.js';
import { BadRecord, type LineParser, request, type TraceRecord } from './record.js';

const ACTIONS = new Map<string, TraceRecord['kind'] | 'no I/O'>([
  ['read', 'read'],
  ['write', 'write'],
  ['sync', 'sync'],
  ['datasync', 'sync'],
  ['sync_file_range', 'sync'],
  ['trim', 'trim'],
  ['add', 'no I/O'],
  ['open', 'no I/O'],
  ['close', 'no I/O'],
  ['wait', 'no I/O'],
]);

/** The version that a header line gives, if it is one. */
export function fioVersion(line: string): number | undefined {
  const [, version] = /^\W*fio\W+version\W+(\d{1,9})\W+iolog\b/i.exec(line) ?? [];
  if (version === undefined) return undefined;
  if (version !== '2' && version !== '3') throw new BadRecord(`fio iolog version ${version} is not known: 2 and 3 are`);
  return Number(version);
}

/** fio appends to an existing log, so a header may come again, and with another version. */
export function fioParser(): LineParser {
  let version: number | undefined;
  return (line) => {
    const header = fioVersion(line);
    if (header !== undefined) return void (version = header);
    if (version === undefined)
      throw new BadRecord('expected the header "fio version 2 iolog" or "fio version 3 iolog"');
    const actionColumn = version === 3 ? 2 : 1;
    let fields = splitFields(line, ' ');
    for (const separator of SEPARATORS) {
      if (ACTIONS.has(fields[actionColumn]?.toLowerCase() ?? '')) break;
      if (line.includes(separator) && (separator !== ' ' || fields.length === 1))
        fields = splitFields(line, separator).filter((field) => field !== '');
    }
    if (version === 3) checkTime(fields.shift());
    const [file = '', action, offset, length] = fields;
    const kind = oneOf('action', action, ACTIONS);
    if (kind === 'no I/O') return undefined;
    if (kind === 'sync') return request(kind, file, 0, 0);
    return request(kind, file, wholeNumber('offset', offset), wholeNumber('length', length));
  };
}
