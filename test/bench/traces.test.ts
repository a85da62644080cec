import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Footprint } from '../../bench/traces/footprint.js';
import { surveyTrace } from '../../bench/traces/survey.js';
import { scratch } from '../support/cli.js';

function survey(contents, options?) {
  const path = join(scratch(), 'trace');
  writeFileSync(path, contents);
  return surveyTrace(path, options);
}

async function requestsOf(contents, options?) {
  const requests = [];
  for await (const records of (await survey(contents, options)).records()) {
    requests.push(...records.map(({ kind, offset, length }) => [kind, offset, length]));
  }
  return requests;
}

// Each holds the same three requests.
const SAMPLES = [
  ['spc', ',', ['0,8,4096,r,0.1', '1,900000000,512,W,0.2', '0,1,1024,R,0.3']],
  ['disksim', ' ', ['0.5 0 8 8 1', '1 1 900000000 1 0', '2 0 1 2 1']],
  [
    'alibaba',
    ',',
    ['0,R,4096,4096,1577808000000626', '1,W,460800000000,512,1577808000000627', '0,R,512,1024,1577808000000628'],
  ],
  ['tencent', ',', ['1538323200,8,8,0,1063', '1538323200,900000000,1,1,1627', '1538323201,1,2,0,1063']],
  [
    'msr',
    ',',
    [
      '128166372003061629,hm,0,Read,4096,4096,41',
      '128166372003061630,hm,1,Write,460800000000,512,1',
      '128166372003061631,hm,0,Read,512,1024,1',
    ],
  ],
  [
    'blkparse',
    ' ',
    [
      '8,0 1 1 0.1 7 Q R 8 + 8 [cat]',
      '8,0 1 2 0.1 7 D R 8 + 8 [cat]',
      '8,0 1 3 0.1 7 C R 8 + 8 [0]',
      '8,0 1 4 0.2 7 D WS 900000000 + 1 [dd]',
      '8,0 1 5 0.3 7 D RA 1 + 2 [cat]',
    ],
  ],
  [
    'fio',
    ' ',
    [
      'fio version 2 iolog',
      '/dev/x add',
      '/dev/x open',
      '/dev/x read 4096 4096',
      '/dev/x wait 100 0',
      'y write 460800000000 512',
      '/dev/x read 512 1024',
    ],
  ],
  [
    'fio',
    ' ',
    [
      'fio version 3 iolog',
      '1 x open',
      '2 x read 4096 4096',
      '3 y write 460800000000 512',
      '4 x read 512 1024',
      '5 x close',
    ],
  ],
];

const whole = (lines) => `${lines.join('\n')}\n`;
const rows = (change) => (lines, separator) => whole(lines.map((line) => change(line.split(separator), separator)));

const VARIANTS = {
  clean: whole,
  gzip: (lines) => gzipSync(whole(lines)),
  CRLF: (lines) => `${lines.join('\r\n')}\r\n`,
  CR: (lines) => lines.join('\r'),
  BOM: (lines) => `\ufeff${whole(lines)}`,
  'UTF-16': (lines) => Buffer.from(`\ufeff${whole(lines)}`, 'utf16le'),
  'UTF-16, big-endian, gzipped': (lines) => gzipSync(Buffer.from(`\ufeff${whole(lines)}`, 'utf16le').swap16()),
  'no final newline': (lines) => lines.join('\n'),
  'title and header': (lines) => whole(['Trace of 16 disks, taken 2024-01-05', 'one,two,three,four,five', ...lines]),
  'header repeated': (lines) => whole(['a,b,c', lines[0], 'a,b,c', ...lines.slice(1)]),
  'blank lines and comments': (lines) => whole(['', ...lines.flatMap((line) => [line, ' ', ',,,,', '# note'])]),
  'upper case': (lines) => whole(lines).toUpperCase(),
  'lower case': (lines) => whole(lines).toLowerCase(),
  spaces: rows((fields, separator) => ` ${fields.join(` ${separator}  `)} `),
  'only spaces': rows((fields) => fields.join(' ')),
  commas: rows((fields) => fields.join(',')),
  tabs: rows((fields) => fields.join('\t')),
  'semicolons and decimal commas': rows((fields) => fields.join(';').replaceAll('.', ',')),
  quotes: rows((fields, separator) => fields.map((field) => `"${field}"`).join(separator)),
  'single quotes and tabs': rows((fields) => fields.map((field) => `'${field}'`).join('\t')),
  'lines in quotes': rows((fields, separator) => `"${fields.join(separator)}"`),
  'extra columns': rows((fields, separator) => [...fields, 'more', '7'].join(separator)),
  'an empty column': rows(([first, ...rest]) => [first, '', ...rest].join(';')),
};

describe.each(SAMPLES)('%s', (format, separator, lines) => {
  it.each(Object.keys(VARIANTS))('%s', async (variant) => {
    const contents = VARIANTS[variant](lines, separator);
    expect((await survey(contents)).summary).toEqual({
      format,
      reads: 2,
      writes: 1,
      bytesRead: 5120,
      bytesWritten: 512,
    });
    expect(await requestsOf(contents)).toEqual([
      ['read', 4096, 4096],
      ['write', 460_800_000_000, 512],
      ['read', 512, 1024],
    ]);
  });
});

it('takes Q events where there are no D events, and says what it leaves out', async () => {
  const events = [
    'Q W 8 + 8 [a]',
    'Q FWS [a]',
    'Q FWS 0 + 0 [a]',
    'Q DS 16 + 4194304 [a]',
    'Q R 36 (12 00 ..) [a]',
    'Q N 5 + 1 [a]',
    'P N [a]',
    '3,17 m N cfq note',
    'UT N [a] 1',
  ];
  const summary = [
    'CPU0 (8,0):',
    ' Reads Queued: 0, 0KiB',
    'dd (123)',
    'Throughput (R/W): 0KiB/s',
    'Input file x.0 added',
  ];
  const text = whole(['My trace', ...events.map((event) => `8,0 0 1 0.1 7 ${event}`), ...summary]);
  expect(await requestsOf(text)).toEqual([
    ['write', 4096, 4096],
    ['sync', 0, 0],
    ['sync', 0, 0],
  ]);
  expect((await survey(text)).notes).toEqual([
    'Line 1 is taken for a title: "My trace".',
    'The requests are the Q events.',
    'Flushes, replayed and not counted: 2.',
    'Trims, neither replayed nor counted: 1.',
  ]);
  const stacked = await survey(`${text}9,0 0 1 0.1 7 D W 8 + 8 [a]\n`);
  expect(stacked.notes).toContain('Left out, as they have no D events: devices 8,0.');
});

it('reads fio logs that were appended to one another, and names with spaces in quotes', async () => {
  const text = 'fio version 2 iolog\n"my file" read 1 2\nf datasync 9 0\nfio version 3 iolog\n5 f write 3 4\n';
  expect(await requestsOf(text)).toEqual([
    ['read', 1, 2],
    ['sync', 0, 0],
    ['write', 3, 4],
  ]);
});

it.each([
  ['a hexadecimal mask', '0 0 8 8 1b\n0 0 1 1 0x10', {}],
  ['bytes for sectors', '0 0 4096 4096 1\n0 0 512 512 0', { unit: 'bytes' }],
  ['sectors for bytes', '0,R,8,8,1\n0,W,1,1,2', { unit: 'sectors' }],
  ["an LBA's unit", '0,4096,4096,r,0\n0,512,512,w,0', { unit: 'bytes' }],
  ['named columns', 'My disk\n# Op;Size;LBN\n28;4096;8\n0x2A;512;1', { columns: 'op=op,sector=lbn,bytes=size' }],
  ['columns by place', '8 4096 read\n1 512 w', { columns: 'op=3,offset=2,sectors=1' }],
  ['fio names that start with //', 'fio version 2 iolog\n// note\n//a read 4096 4096\n//a write 512 512', {}],
  [
    'a requeued request',
    whole(['D R 8 + 8 [a]', 'R R 8 + 8 [0]', 'D W 1 + 1 [a]', 'D R 8 + 8 [a]'].map((each) => `8,0 0 1 0.1 7 ${each}`)),
    {},
  ],
])('reads %s', async (_, text, options) => {
  expect(await requestsOf(text, options)).toEqual([
    ['read', 4096, 4096],
    ['write', 512, 512],
  ]);
});

const NAMED = { columns: 'op=op,sector=lbn,bytes=size' };

it.each([
  ['12 KiB with --unit bytes, or 6 MiB with --unit sectors', '0 0 0 4096 0\n1 0 4096 8192 1', {}],
  ['if the trace counts bytes, not sectors, use --unit bytes', '0 0 0 4194304 0', {}],
  ['most of its requests are empty', '0 0 8 0 8\n1 0 16 0 8', {}],
  ['"lba" is column 3, not 2', 'asu,size,lba,op,time\n0,512,8,r,0', {}],
  ['"lbn" is column 5, not 3', 'v,time,op,size,lbn\n1,5,2a,512,9\n1,6,28,512,10', {}],
  ['the type is "2", not one of 0, 1 (read as tencent)', '1538323200,12910952,128,2,1063', {}],
  ['needs --columns op=NAME', 'version,op,size,lbn\n1,2a,512,9', {}],
  ['Add write_iolog=FILE', '; a job\n[global]\nbs=4k\n[job]\nrw=read', {}],
  ['leave out --unit', 'fio version 2 iolog', { unit: 'bytes' }],
  ['nor a later line fits the columns op, lbn, size', 'op,lba,size\nr,1,512', NAMED],
  ['line 2: the operation is "1"', 'op,lbn,size\n1,1,512', NAMED],
  ['line 2: it has 4 fields, and the header has 3', 'op,lbn,size\nr,1,4,096', NAMED],
  ['just one of bytes and sectors', 'a', { columns: 'op=a,sector=b' }],
  ['"lba=b" does not fit', 'a', { columns: 'op=a,lba=b' }],
])('does not guess: %s', (message, text, options) => expect(survey(text, options)).rejects.toThrow(message));

it('takes the unit that it is given, and notes a weaker doubt', async () => {
  expect((await survey('0 0 0 4096 0', { unit: 'sectors' })).summary.bytesWritten).toBe(2 ** 21);
  expect((await survey('0,R,8,8,1')).notes.join()).toContain('use --unit sectors');
  expect((await survey('0,4096,512,r,0\n'.repeat(16))).notes.join()).toContain('use --unit bytes');
});

it('counts lines rightly when a line end is split between two chunks', async () => {
  const text = `#${' '.repeat(65_534)}\r\n${'0,0,512,r,0\r\n'.repeat(20_000)}0,0,512,x,0\r\n`;
  await expect(survey(text)).rejects.toThrow('line 20002: the opcode is "x"');
});

const good = '0,8,512,r,0\n';
const event = '8,0 0 1 0.1 7 D W 8 + 8 [a]\n';

it.each(
  [
    [`${good}0,-8,512,r,0`, 'line 2: the LBA is "-8"'],
    [`${good}\n0,8,4.096,r,0`, 'line 3: the size is "4.096"'],
    [`${good}0,8,512`, 'line 2: the opcode is missing'],
    [`${good}0,8,512,r`, 'line 2: the time is missing'],
    [`${good}the end`, 'line 2: the opcode is missing'],
    [`0,8,many,r,0\n${good}`, 'line 1: the size is "many"'],
    [`0,8\n${good}`, 'line 1: the opcode is missing'],
    [`#REF!,8,512,r,0\n${good}`, 'line 1: the ASU is "#REF!"'],
    [`x,y,512,r,0\n${good}`, 'line 1: the ASU is "x"'],
    ['0,8,512,q,0', 'line 1: the opcode is "q"'],
    ['1 0 8 8 2g', 'line 1: the type is "2g"'],
    ['1,hm,0,Read,4096,40', 'line 1: the response time is missing'],
    [`0,8,${2 ** 30 + 1},r,0`, 'line 1: a request of 1073741825 bytes is past the limit of 1 GiB'],
    [`${good}0,${'9'.repeat(30)},512,r,0`, 'line 2: the request ends past the limit of 256 TiB'],
    [good + 'x'.repeat(200_000), 'line 2: longer than the limit of 65536 characters'],
    [`${event}8,0 0 1 0.1 7 D W 8 +`, 'line 2: expected "sector + count"'],
    [`${event}8,0 0 1 0.1 7 D W x + 8 [a]`, 'line 2: the sector is "x"'],
    [`${event}8,0 0 1 0.1 7 Z W 8 + 8 [a]`, 'line 2: "Z" is not an action'],
    [`${event}8,0 0 1 0.1 7 D ZZ 8 + 8 [a]`, 'line 2: "ZZ" is not an RWBS field'],
    [`${event}8,0 0 1`, 'line 2: expected "maj,min'],
    ['fio version 2 iolog\nf reed 0 1', 'line 2: the action is "reed"'],
    ['fio version 3 iolog\n1 f read 0', 'line 2: the length is missing'],
    ['fio version 4 iolog', 'line 1: fio iolog version 4 is not known'],
    [`fio version ${'0'.repeat(3000)} iolog`, '…"'],
    ['words\n'.repeat(2000), 'line 1: "words" is in no known trace format'],
    ['\n\n', 'is empty'],
    [gzipSync(good.repeat(999)).subarray(0, 40), 'its gzip data is damaged'],
    ['BZh91AY', 'packed with bzip2'],
    [Buffer.from('0774616501000000', 'hex'), 'binary blktrace output'],
  ].map(([contents, message]) => [message, contents]),
)('refuses: %s', async (message, contents) => {
  await expect(survey(contents)).rejects.toMatchObject({
    name: 'UsageError',
    message: expect.stringContaining(message),
  });
});

it('holds a trace to the format that was asked for, and names a file that it cannot read', async () => {
  await expect(survey(good, { format: 'fio' })).rejects.toThrow('line 1: expected the header');
  await expect(survey(good, { format: 'msr' })).rejects.toThrow('line 1: the size is missing (read as msr)');
  await expect(surveyTrace(scratch())).rejects.toThrow(/cannot read .*EISDIR/);
});

it('packs exactly the touched pages, in their order', () => {
  const record = fc.record({
    unit: fc.constantFrom('a', 'b'),
    offset: fc.tuple(fc.constantFrom(0, 2 ** 47), fc.nat(2 ** 26)).map(([base, offset]) => base + offset),
    length: fc.nat(20_000),
  });
  const property = fc.property(fc.array(record, { maxLength: 2500, size: 'max' }), (records) => {
    const footprint = new Footprint();
    const packedPages = new Map();
    for (const each of records) footprint.add(each);
    const bytes = footprint.pack();
    const agree = records.every((each) => {
      const shift = footprint.packedOffset(each) - each.offset;
      for (
        let page = Math.floor(each.offset / 4096);
        each.length > 0 && page * 4096 < each.offset + each.length;
        page++
      ) {
        const packed = page + shift / 4096;
        if ((packedPages.get(each.unit + page) ?? packed) !== packed) return false;
        packedPages.set(each.unit + page, packed);
      }
      return true;
    });
    expect(agree).toBe(true);
    expect([...packedPages.values()].sort((a, b) => a - b)).toEqual(
      Array.from({ length: bytes / 4096 }, (_, page) => page),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 12 });
});
