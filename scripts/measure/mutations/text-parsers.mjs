// Each export takes a scratch folder, and gives a function that makes one damaged input from dice and reads it.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { checkHistoryStream, LEVELS, renderCheck } from '../../../dist/api/commands/check.js';
import { readJsonFile } from '../../../dist/api/io/input-file.js';
import { withTarget } from '../../../dist/api/targets/open.js';
import { surveyTrace } from '../../../dist/bench/traces/survey.js';
import { decodeCounterexample } from '../../../dist/properties/counterexample.js';
import { objection } from '../../../dist/properties/validity.js';
import { damagedText } from './mutate.mjs';

const TRACES = [
  '0,8,4096,r,0.1\n1,900000000,512,W,0.2\n0,1,1024,R,0.3\n',
  '0.5 0 8 8 1\n1 1 900000000 1 0\n2 0 1 2 1\n',
  'Time,Host,Disk,Type,Offset,Size,Latency\n128166372003061629,hm,0,Read,4096,4096,41\n128166372003061630,hm,1,Write,512,512,1\n',
  '8,0 1 1 0.1 7 Q R 8 + 8 [cat]\n8,0 1 2 0.1 7 D R 8 + 8 [cat]\n8,0 1 3 0.1 7 C R 8 + 8 [0]\n8,0 1 4 0.2 7 D FWS 90 + 1 [dd]\nCPU0 (8,0):\n',
  'fio version 2 iolog\n/x add\n/x open\n/x read 4096 4096\n/x wait 100 0\n/y write 512 512\n/x sync 0 0\n/x trim 0 512\n',
  'fio version 3 iolog\n1 x open\n2 x read 4096 4096\n3 y write 512 512\n5 x close\n',
];

const jsonLines = (header, ...lines) =>
  [{ format: 'bdio-history', version: 1, ...header }, ...lines].map((line) => `${JSON.stringify(line)}\n`).join('');

const HISTORIES = [
  jsonLines(
    {},
    { op: 'write', client: 1, start: 0, end: 1, position: 0, text: 'old' },
    { op: 'write', client: 'writer', start: 2, end: 9, position: 'append', hex: '4e4557', count: 2 },
    { op: 'read', client: 2, start: 3, end: 4, position: { descriptor: 3 }, length: 3, text: 'old' },
    { op: 'size', start: 5, end: 6, size: 5 },
    { op: 'punch', start: 10, end: 12, position: 1, length: 2 },
    { op: 'truncate', start: 11, end: 13, size: 4 },
    { op: 'grow', start: 14, end: 15, size: 6 },
    { op: 'read', start: 16, end: 17, position: 0, length: 9, hex: '6f00004e0000' },
  ),
  jsonLines(
    { subject: 'device' },
    { op: 'initial', file: 'd', size: 4096 },
    { op: 'contents', file: 'd', position: 510, base64: 'AQIDBA==' },
    { op: 'write', file: 'd', start: 0, end: 1, position: 511, text: 'ab', sync: true },
    { op: 'write', file: 'd', start: 1, end: 2, position: 600, text: 'x', error: 'EIO', faulted: true },
    { op: 'sync', file: 'd', start: 2, end: 3 },
    { op: 'write', file: 'd', start: 4, position: 513, text: 'c' },
    { op: 'powerLoss', start: 5 },
    { op: 'read', file: 'd', start: 6, end: 7, position: 510, length: 4, hex: '01616204' },
  ),
];

function fromFile(folder, samples, read) {
  const path = join(folder, 'input');
  return (dice) => {
    writeFileSync(path, damagedText(dice, dice.pick(samples)));
    return read(path, dice);
  };
}

export const traces = (folder) => fromFile(folder, TRACES, (path) => surveyTrace(path));

/** A history that is read is also judged and shown. A file would cost more than all of that. */
export const histories = () => async (dice) => {
  const bytes = damagedText(dice, dice.pick(HISTORIES));
  return renderCheck(await checkHistoryStream(() => Readable.from([bytes]), '-', { level: dice.pick(LEVELS) }));
};

/** A counterexample that is read is also held to the contract of each of the engine's ports, as before a replay. */
export async function counterexamples(folder) {
  const fixtures = join(import.meta.dirname, '../../../test/fixtures/counterexamples');
  const samples = readdirSync(fixtures).map((name) => readFileSync(join(fixtures, name), 'utf8'));
  const options = { jobs: 1, timeout: 60_000, inProcess: true };
  const ports = await withTarget({ reference: true }, options, async (opened) => opened.ports);
  return fromFile(folder, samples, (path) => {
    const { program } = decodeCounterexample(readJsonFile(path), path);
    for (const { traits } of ports) objection(program, traits);
  });
}
