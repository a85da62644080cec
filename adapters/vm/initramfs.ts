import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { filesOfProgram } from './host-program.js';
import type { ModuleFile } from './stock-modules.js';

/** The names of the guest's serial ports. The last three carry the streams of a program that the user runs. */
export const CHANNELS = ['agent', 'input', 'output', 'errors'] as const;

/** An oops kills the caller, so the agent is a child of process 1. When it ends, so does the guest. */
const initScript = (modules: readonly ModuleFile[]): string => `#!/bin/busybox sh
/bin/busybox mkdir -p /dev /proc /sys /tmp /etc /sbin /usr/bin /usr/sbin /root
/bin/busybox mount -t proc proc /proc
/bin/busybox --install -s
export PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME=/root
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
echo root:x:0:0::/root:/bin/sh >/etc/passwd
mkdir /dev/shm
mount -t tmpfs tmpfs /dev/shm
mount -t configfs configfs /sys/kernel/config 2>/dev/null
${modules.map(({ name }) => `insmod /${name}.ko && rm /${name}.ko`).join('\n')}
for channel in ${CHANNELS.join(' ')}; do
  until port=$(grep -lx $channel /sys/class/virtio-ports/*/name 2>/dev/null); do sleep 0.02; done
  port=\${port%/name}
  ln -s \${port##*/} /dev/$channel
done
/agent 0<>/dev/agent 1>&0
echo "the agent ended with status $?"
`;

const FILE = 0o100755;
const FOLDER = 0o40755;

/** One entry of a cpio archive, in the "newc" form that Linux unpacks. */
function entry(number: number, name: string, mode: number, bytes: Uint8Array = new Uint8Array()): Uint8Array[] {
  const fields = [number, mode, 0, 0, 1, 0, bytes.length, 0, 0, 0, 0, Buffer.byteLength(name) + 1, 0];
  const header = Buffer.from(`070701${fields.map((field) => field.toString(16).padStart(8, '0')).join('')}${name}\0`);
  return [header, bytes].flatMap((part) => [part, new Uint8Array(-part.length & 3)]);
}

const parentsOf = (path: string): string[] =>
  posix.dirname(path) === '/' ? [] : [...parentsOf(posix.dirname(path)), posix.dirname(path)];

export function makeInitramfs(agent: string, busybox: string, modules: readonly ModuleFile[]): Buffer {
  const libraries = [agent, busybox].flatMap((program) => filesOfProgram(program).slice(1));
  const files = new Map<string, Uint8Array>([
    ['/init', Buffer.from(initScript(modules))],
    ['/agent', readFileSync(agent)],
    ['/bin/busybox', readFileSync(busybox)],
    ...libraries.map((path) => [path, readFileSync(path)] as const),
    ...modules.map(({ name, bytes }) => [`/${name}.ko`, bytes] as const),
  ]);
  const folders = new Set([...files.keys()].flatMap(parentsOf));
  const entries = [...folders, ...files.keys()].flatMap((path, index) =>
    entry(index + 1, path.slice(1), files.has(path) ? FILE : FOLDER, files.get(path)),
  );
  return Buffer.concat([...entries, ...entry(0, 'TRAILER!!!', 0)]);
}
