import type { ExpectedCall } from '../../properties/reproducer.js';
import { argumentsOf, OPERATIONS } from '../../spec/ops/table.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { type Run, ZEROS } from '../../spec/sequential/content.js';
import { type Fill, fillOf, sourceOf } from '../../spec/ports/payload.js';
import { callInC } from './calls.js';
import { HEADERS, HELPERS, mainFunction, MAPPINGS, prelude, REMOVE_ENTRY } from './parts.js';

const RACE_SECONDS = 10;
const anyOf = (terms: readonly string[]): string => [...new Set(terms)].join(' || ');

function rightResult({ call, answers, between }: ExpectedCall): string {
  return anyOf([
    ...answers.map(({ error, names, value = names?.length ?? 0 }) =>
      error === undefined ? `got == ${value}` : `got == -${error}`,
    ),
    ...between.map(([least, most]) => (least === most ? `got == ${least}` : `(got >= ${least} && got <= ${most})`)),
    ...(call.op === 'open' && call.direct ? ['(got == -EINVAL && (leave(0, "No O_DIRECT here."), 1))'] : []),
  ]);
}

const FILL_BYTES: Record<Fill, (at: string) => string> = {
  zeros: () => '0',
  ones: () => '255',
  sparse: (at) => `sparse(${at})`,
  repeated: (at) => `repeated(${at})`,
};

function byteOf(source: number, at: string): string {
  const fill = source === ZEROS ? 'zeros' : fillOf(source);
  return fill === undefined ? `pattern(${source}, ${at})` : FILL_BYTES[fill](at);
}

function rightByte({ answers, mayFindZeros }: ExpectedCall): string {
  const terms = answers.flatMap(({ data = [] }) =>
    data.map(({ start, end, source, shift }: Run) => {
      const base = data[0]!.start;
      const value = byteOf(source, `at + ${base + shift}`);
      return `(at >= ${start - base} && at < ${end - base} && bytes[at] == ${value})`;
    }),
  );
  return anyOf([...terms, ...(mayFindZeros ? ['bytes[at] == 0'] : [])]);
}

function statementsOf(expected: ExpectedCall): string[] {
  const { number, call, text } = expected;
  const { transfers } = OPERATIONS[call.op];
  const client = call.client === undefined ? 0 : call.client + 1;
  const lines = [`/* ${number === 0 ? 'Set-up' : number}: ${text} */`];
  if (transfers !== undefined && 'length' in call) {
    const valid = Math.min(call.length, 'badAddressAt' in call ? call.badAddressAt! : Infinity);
    lines.push(`bytes = buffer(${client}, ${'data' in call ? call.data : 0}, ${call.length}, ${valid});`);
    if ('fill' in call)
      lines.push(`for (int at = 0; at < ${valid}; at++) bytes[at] = ${byteOf(sourceOf(call), 'at')};`);
  }
  // A page that is mapped would stay in the cache.
  if (call.op === 'dropCache' && client === 0) lines.push(`unmapped(fd[${call.fd}]);`);
  lines.push(`STEP(${number}, ${callInC(call, client, expected.answers[0]?.names)}, ${rightResult(expected)});`);
  const bytes = transfers === 'read' ? rightByte(expected) : '';
  return [...lines, ...(bytes === '' ? [] : [`EACH_BYTE(${number}, ${bytes.replaceAll(' || ', ' ||\n\t\t  ')});`])];
}

function functionOf(head: string, statements: readonly string[]): string {
  const uses = (start: string) => statements.some((line) => line.startsWith(start));
  const locals = [...(uses('bytes =') ? ['unsigned char *bytes;'] : []), ...(uses('STEP') ? ['long long got;'] : [])];
  return `static ${head}\n{\n${[...locals, '', ...statements].map((line) => line && `\t${line}`).join('\n')}\n}`;
}

/** The function `run`, after one for each client of each group of overlapping calls. */
function functionsOf(calls: readonly ExpectedCall[]): string[] {
  const [clients, body]: [string[], string[]] = [[], []];
  for (let first = 0, end = 1; first < calls.length; first = end++) {
    if (calls[first]!.call.client === undefined) {
      body.push(...statementsOf(calls[first]!));
      continue;
    }
    while (calls[end]?.call.client !== undefined) end++;
    const phase = calls.slice(first, end);
    const names = [...new Set(phase.map(({ call }) => call.client))].map((client) => {
      const own = phase.filter(({ call }) => call.client === client);
      const name = `from_step_${own[0]!.number}`;
      clients.push(
        functionOf(`void *${name}(void *unused)`, [
          'start_together();',
          ...own.flatMap(statementsOf),
          'return unused;',
        ]),
      );
      return name;
    });
    body.push(
      `clients_to_come = ${names.length};`,
      ...names.flatMap((name) => [
        `pthread_t ${name}_thread;`,
        `pthread_create(&${name}_thread, NULL, ${name}, NULL);`,
      ]),
      ...names.map((name) => `pthread_join(${name}_thread, NULL);`),
    );
  }
  return [...clients, functionOf('void run(void)', body)];
}

/** A C program that needs only libc. Given a folder, it exits with 1 where the bug shows, and else with 0. */
export function cProgram(calls: readonly ExpectedCall[], ruleId: string): string {
  const races = calls.some(({ call }) => call.client !== undefined);
  const code = Object.entries(HELPERS).reduceRight(
    (later, [name, helper]) => (later.some((text) => text.includes(`${name}(`)) ? [helper, ...later] : later),
    functionsOf(calls),
  );
  const clones = calls.some(({ call }) => call.op === 'cloneRange');
  const hasFolders = calls.some(({ call }) => 'folder' in call);
  const headers = [
    ...HEADERS,
    ...(hasFolders ? ['dirent', 'ftw'] : []),
    ...(races ? ['pthread', 'sched'] : []),
    ...(clones ? ['linux/fs', 'sys/ioctl'] : []),
  ];
  const rule = findRule(ruleId);
  const about = [
    ...(rule === undefined ? [] : [`This should hold: ${rule.sentence}`]),
    `Build with cc${races ? ' -pthread' : ''}, and run with a folder on the file system as the argument.`,
    'The exit status is 1 where the bug shows, and 0 where it does not.',
  ];
  const descriptors = Math.max(0, ...calls.flatMap(({ call }) => argumentsOf(call, 'descriptor'))) + 1;
  const names = [...new Set(calls.flatMap(({ call }) => argumentsOf(call, 'name')))];
  const removal = hasFolders
    ? ['nftw(folder, remove_entry, 32, FTW_DEPTH | FTW_PHYS);']
    : names.map((name) => `unlink("${name}");`);
  const top = [
    `/*\n${about.map((line) => ` * ${line}\n`).join('')} */`,
    '#define _GNU_SOURCE',
    '#define _FILE_OFFSET_BITS 64',
    ...headers.map((name) => `#include <${name}.h>`),
  ];
  const mappings = calls.some(({ call }) => OPERATIONS[call.op].isMapped || call.op === 'dropCache') ? [MAPPINGS] : [];
  return `${[top.join('\n'), ...mappings, ...(hasFolders ? [REMOVE_ENTRY] : []), prelude(descriptors, removal), ...code, mainFunction(races ? RACE_SECONDS : 0)].join('\n\n')}\n`;
}
