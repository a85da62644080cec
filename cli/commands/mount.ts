import { type Command, Option } from 'commander';
import { MODES, type Mount, mount, type MountOptions, progressLine, sizeText } from '../../api/commands/mount.js';
import { plain } from '../../api/io/text.js';
import { parseSize } from '../parse.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const PATIENCE_MS = 3000;

const say = (text: string) => void process.stderr.write(`bdio: ${plain(text)}\n`);

function stopOnSignal(mounted: Mount): void {
  const stop = () => {
    // The next signal ends the process at once.
    for (const signal of STOP_SIGNALS) process.off(signal, stop);
    setTimeout(() => say('still flushing, or waiting for open files; signal again to quit now'), PATIENCE_MS).unref();
    // Its failure is that of `ended`, which the command awaits.
    mounted.stop().catch(() => undefined);
  };
  for (const signal of STOP_SIGNALS) process.on(signal, stop);
}

export function register(program: Command): void {
  program
    .command('mount')
    .description('serve the engine as a FUSE file system, until it is unmounted or interrupted')
    .argument('<dir>', 'an empty folder')
    .option('--device <device>', 'ramdisk, ssd:FILE, or nbd://HOST[:PORT][/EXPORT]', 'ramdisk')
    .option('--size <size>', 'default: that of the store or the export, else 1G', parseSize)
    .addOption(new Option('--mode <mode>', 'default: bdio, and bdr on ssd:FILE').choices(MODES))
    .option('--cache <size>', "the bound of the engine's page cache (default: 64M)", parseSize)
    .option('--allow-other', 'let other users in, as the permissions allow')
    .action(async (folder: string, options: MountOptions & { device: string }) => {
      const progress = progressLine(`Loading ${plain(options.device)}`, process.stderr.isTTY);
      const mounted = await mount(folder, {
        ...options,
        onProgress: (doneBytes, totalBytes) => void process.stderr.write(progress(doneBytes, totalBytes)),
        onWarning: say,
      });
      stopOnSignal(mounted);
      const { capacity, mode } = mounted;
      const line = `Mounted ${options.device} (${sizeText(capacity)}, mode ${mode}) on ${mounted.folder}`;
      process.stdout.write(`${plain(line)}\n`);
      await mounted.ended;
    });
}
