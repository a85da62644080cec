import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const FILES_PER_FOLDER = 50;
const FILES_PER_HEADER = 4;
/** As in a kernel, most of the tree is unpacked and indexed but never built. */
const BUILT_SHARE = 1 / 40;

const range = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

function header(number: number): string {
  const constants = range(40 + ((number * 53) % 300)).map((n) => `#define UNIT${number}_REGISTER_${n} ${4 * n}u\n`);
  return `#pragma once\n${constants.join('')}`;
}

function unit(number: number, headerCount: number): string {
  const headers = range(12).map((n) => (number + n * n) % headerCount);
  const functions = range(5 + ((number * 37) % 120)).map((n) => {
    const constant = `UNIT${headers[n % headers.length]}_REGISTER_${n % 40}`;
    const next = n === 0 ? 'value' : `unit${number}_step${n - 1}(value)`;
    return `unsigned unit${number}_step${n}(unsigned value)\n{\n\tvalue = value * 31u + ${constant};\n\treturn ${next};\n}\n`;
  });
  return [...headers.map((used) => `#include "unit${used}.h"`), '', ...functions].join('\n');
}

/** Writes a tree of this many C files, with their headers and a Makefile. The same count gives the same bytes. */
export function writeSourceTree(folder: string, fileCount: number): void {
  const write = (path: string, text: string) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  };
  const stem = (number: number) => `part${Math.floor(number / FILES_PER_FOLDER)}/unit${number}`;
  const headerCount = Math.ceil(fileCount / FILES_PER_HEADER);
  for (const number of range(headerCount)) write(`include/unit${number}.h`, header(number));
  for (const number of range(fileCount)) write(`${stem(number)}.c`, unit(number, headerCount));
  const objects = range(Math.ceil(fileCount * BUILT_SHARE)).map((number) => `${stem(number)}.o`);
  write('main.c', 'unsigned unit0_step1(unsigned value);\nint main(void) { return unit0_step1(0) == 0; }\n');
  write('Makefile', `CFLAGS = -Iinclude\nmain: main.o ${objects.join(' ')}\n`);
}
