import { spawnSync } from 'node:child_process';

/** One entry of DWARF's description of a program. */
interface Entry {
  readonly tag: string;
  readonly children: Entry[];
  name?: string;
  type?: Entry | undefined;
  bytes?: number;
  offset?: number;
}

interface Static {
  readonly name: string;
  readonly address: number;
  readonly bytes: number;
}

const outputOf = (command: string, ...args: string[]): string =>
  spawnSync(command, args, { encoding: 'utf8', maxBuffer: 2 ** 28, env: { ...process.env, LC_ALL: 'C' } }).stdout ?? '';

function readEntries(object: string): Entry[] {
  const entries = new Map<number, Entry>();
  const types = new Map<Entry, number>();
  const parents: Entry[] = [];
  const listing = outputOf('readelf', '--debug-dump=info', object);
  for (const text of listing.split(/^ (?=<\d+><)/m)) {
    const [, depth, at, tag] = /^<(\d+)><([0-9a-f]+)>: .*\(DW_TAG_(\w+)\)/.exec(text) ?? [];
    if (tag === undefined) continue;
    const value = (name: string) => new RegExp(`DW_AT_${name} *:.*?<?(\\w+)>?\\s*$`, 'm').exec(text)?.[1];
    const number = (name: string) => (value(name) === undefined ? undefined : Number(value(name)));
    const entry = {
      tag,
      children: [],
      name: value('name'),
      bytes: number('byte_size'),
      offset: number('data_member_location'),
    };
    entries.set(parseInt(at!, 16), entry);
    types.set(entry, number('type') ?? -1);
    parents[Number(depth) - 1]?.children.push(entry);
    parents[Number(depth)] = entry;
  }
  for (const [entry, at] of types) entry.type = entries.get(at);
  return [...entries.values()];
}

/** Past typedefs and qualifiers. */
const bare = (type: Entry | undefined): Entry | undefined =>
  type !== undefined && /^(typedef|const_type|volatile_type)$/.test(type.tag) ? bare(type.type) : type;

/** As `.cache.index` or `[3].count`. The insides of the header's types, such as an atomic's counter, are left out. */
function pathTo(given: Entry | undefined, offset: number): string {
  const type = bare(given);
  if (type?.tag === 'array_type') {
    const element = bare(type.type);
    const bytes = element?.tag === 'pointer_type' ? 8 : element?.bytes;
    return bytes ? `[${Math.floor(offset / bytes)}]${pathTo(element, offset % bytes)}` : '';
  }
  if (type?.tag !== 'structure_type' || /^(atomic\w*|refcount|seqcount\w*)_t$/.test(given!.name ?? '')) return '';
  const member = type.children.findLast((child) => child.tag === 'member' && (child.offset ?? Infinity) <= offset);
  if (member === undefined) return '';
  return (member.name === undefined ? '' : `.${member.name}`) + pathTo(member.type, offset - member.offset!);
}

/** Names the driver's memory, from its symbols and its types. They are read when a report first needs them. */
export class Variables {
  private entries: Entry[] | undefined;
  private statics: Static[] | undefined;

  constructor(
    private readonly executable: string,
    private readonly objects: readonly string[],
  ) {}

  staticAt(address: number): string | undefined {
    this.statics ??= [...outputOf('nm', '-S', this.executable).matchAll(/^(\w+) (\w+) [bBdD] (\S+)$/gm)].map(
      // A static inside a function has the function's name before its own, or a number after it.
      ([, at, bytes, name]) => ({
        address: parseInt(at!, 16),
        bytes: parseInt(bytes!, 16),
        name: name!.replace(/\.\d+$/, '').replace(/^.*\./, ''),
      }),
    );
    const found = this.statics.find((symbol) => address >= symbol.address && address < symbol.address + symbol.bytes);
    if (found === undefined) return undefined;
    const variable = this.all().find(({ tag, name }) => tag === 'variable' && name === found.name);
    return found.name + pathTo(variable?.type, address - found.address);
  }

  /**
   * An allocation has no type. This guesses the structure from the allocation's size, and from the words of `code`,
   * which is the source that accesses it.
   */
  fieldAt(offset: number, bytes: number, code: string, structure?: string): string | undefined {
    const words = new Set(code.match(/\w+/g));
    const guesses = this.all().flatMap((type) => {
      const size = type.bytes ?? 0;
      if (type.tag !== 'structure_type' || size === 0 || size > bytes || (structure ?? type.name) !== type.name)
        return [];
      const path = pathTo(type, bytes % size === 0 ? offset % size : offset).slice(1);
      const mentions = (path.match(/[a-z_]\w*/gi) ?? []).filter((word) => words.has(word)).length;
      const fits = size === bytes && type.name !== undefined;
      const name = type.name === undefined ? path : `${path} of struct ${type.name}`;
      return path !== '' && (mentions > 0 || structure) ? [{ name, score: 2 * mentions + 3 * Number(fits) }] : [];
    });
    return guesses.sort((a, b) => b.score - a.score)[0]?.name;
  }

  private all(): Entry[] {
    return (this.entries ??= this.objects.flatMap(readEntries));
  }
}
