import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import { outputOf, runTool } from '../c/compiler.js';
import { makeScratch, removeScratch } from '../scratch-folder.js';
import { cached } from './cache.js';
import { isVersion, newestFirst } from './kernels.js';
import { requireHost } from './tools.js';

const FLAVOUR = 'cloud-amd64';
const DOWNLOAD_TIMEOUT_MS = 1_800_000;
const ELSEWHERE =
  "Elsewhere, install your distribution's kernel with its headers, and busybox, or give --kernel the folder of a kernel that you built.";

type Apt = (tool: string, args: readonly string[], cwd?: string) => Promise<string>;

/** With package lists of its own: the system's may be stale, and only root can renew them. */
function aptIn(folder: string): Apt {
  mkdirSync(join(folder, 'lists/partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${folder}/lists`, `Dir::Cache=${folder}`, 'Acquire::Languages=none'];
  const options = [...settings, 'APT::Sandbox::User=root'].flatMap((setting) => ['-o', setting]);
  return async (tool, args, cwd) => {
    const advice = `bdio vm setup takes Debian's packages, and ${tool} is not installed. ${ELSEWHERE}`;
    const run = await runTool([tool, ...options, ...args], advice, { cwd, timeout: DOWNLOAD_TIMEOUT_MS });
    return outputOf(run, `${tool} ${args[0]} failed`);
  };
}

async function chooseRelease(apt: Apt, version: string | undefined): Promise<string> {
  const names = (await apt('apt-cache', ['pkgnames', 'linux-'])).split('\n');
  const releases = names
    .flatMap((name) => new RegExp(`^linux-image-(\\d.*-${FLAVOUR})-unsigned$`).exec(name)?.[1] ?? [])
    .filter((release) => names.includes(`linux-headers-${release}`))
    .sort(newestFirst);
  const chosen = releases.find((release) => version === undefined || isVersion(release, version));
  if (chosen !== undefined) return chosen;
  if (releases.length === 0) throw new UsageError(`apt offers none of Debian's ${FLAVOUR} kernels. ${ELSEWHERE}`);
  throw new UsageError(`apt offers no kernel ${version}. It has ${releases.join(', ')}.`);
}

/** Unpacks one of Debian's kernels, its headers and busybox into the user's cache, and returns its release and folder. */
export async function setUpKernel(
  version: string | undefined,
  say: (line: string) => void,
): Promise<{ release: string; folder: string }> {
  requireHost();
  const scratch = makeScratch('bdio-setup-');
  try {
    const apt = aptIn(scratch);
    say('Reading the package lists');
    await apt('apt-get', ['update', '-qq']);
    const release = await chooseRelease(apt, version);
    const folder = await cached('kernels', release, async (root) => {
      const headers = `linux-headers-${release}`;
      const parts = (await apt('apt-cache', ['depends', headers])).match(/linux-(?:headers-\S+-common|kbuild-\S+)/g);
      const packages = [`linux-image-${release}-unsigned`, headers, ...new Set(parts), 'busybox-static'];
      const downloads = join(root, 'downloads');
      mkdirSync(downloads);
      say(`Downloading ${packages.join(', ')}`);
      await apt('apt-get', ['download', '-qq', ...packages], downloads);
      for (const file of readdirSync(downloads)) {
        const run = await runTool(['dpkg-deb', '-x', join(downloads, file), root], 'dpkg-deb is not installed');
        outputOf(run, `${file} cannot be unpacked`);
      }
      rmSync(downloads, { recursive: true });
    });
    return { release, folder };
  } finally {
    removeScratch(scratch);
  }
}
