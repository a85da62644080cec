#!/usr/bin/env node
import { readdirSync, readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { messageOf, UsageError } from '../api/io/errors.js';
import { checkOutputFile } from '../api/io/output-file.js';
import { packagePath } from '../api/io/package-root.js';
import { plainLines } from '../api/io/text.js';
import { EXIT_USAGE, guardStandardStreams } from './output.js';

const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { version: string };
const program = new Command('bdio')
  .description('Specification, reference engine and verifier for byte-addressable direct I/O')
  .version(version)
  .exitOverride();

// Only the command that was asked for is loaded, so that each starts quickly.
const commands = readdirSync(new URL('commands', import.meta.url))
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.slice(0, -'.js'.length));
const asked = commands.filter((name) => name === process.argv[2]);
for (const name of asked.length > 0 ? asked : commands) {
  const command = (await import(`./commands/${name}.js`)) as { register(program: Command): void };
  command.register(program);
}

guardStandardStreams();
// A run may take hours, so a report that it could not write is refused first.
program.hook('preAction', (_, command) => {
  const { json, junit, html } = command.opts<Partial<Record<string, string>>>();
  for (const path of [json === '-' ? undefined : json, junit, html]) if (path !== undefined) checkOutputFile(path);
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
  } else {
    const expected = error instanceof UsageError;
    const hint = expected ? '' : ' (set BDIO_DEBUG=1 to see where)';
    process.stderr.write(`bdio: ${plainLines(messageOf(error))}${hint}\n`);
    if (!expected && process.env.BDIO_DEBUG) console.error(error);
    process.exitCode = EXIT_USAGE;
  }
}
