import { match } from 'ts-pattern';
import type { ProtocolEvent } from '../../spec/protocol/machine/events.js';
import { nameOf } from '../../spec/protocol/machine/values.js';

type EventOf<Type> = Extract<ProtocolEvent, { type: Type }>;

const pageText = ({ page, action }: EventOf<'page'>): string =>
  ({
    found: `finds page ${page}`,
    missed: `misses page ${page}`,
    inserted: `misses page ${page} and inserts it`,
    readAhead: `inserts page ${page} too, to be filled alongside`,
    zeroed: 'none of its bytes will stay, so it is zeroed and not read',
    upToDate: 'the page is up to date',
    dirtied: `marks page ${page} dirty`,
    notDirty: `flush: page ${page} is not dirty`,
    writebackBegins: `starts writeback of page ${page}`,
    writebackEnds: 'ends the writeback',
    evicted: `evicts page ${page}`,
    lost: 'its page was dropped: starts again',
  })[action];

function dropText({ page, by, outcome }: EventOf<'drops'>): string {
  if (by === 'truncation') return outcome === 'absent' ? `page ${page} is not cached` : `drops page ${page}`;
  return `invalidate: page ${page} ${{ dirty: 'is dirty, and stays', dropped: 'is dropped', absent: 'is not cached' }[outcome]}`;
}

const storeText = ({ through, offset, value }: EventOf<'stores'>): string =>
  match(through)
    .with('bd_write', () => `bd_write of byte ${offset}: ${nameOf(value)}`)
    .with('blocks', () => `writes ${nameOf(value)} to device byte ${offset}`)
    .with('RAM', 'SSD', (leg) => `writes ${nameOf(value)} to the ${leg}`)
    .exhaustive();

const COPIES = { cache: 'copies cached', device: 'bd_read of', zeros: 'zero-fills' };

/** Nothing, for an event that a story can do without. */
function textOf(event: ProtocolEvent): string | false {
  return match(event)
    .returnType<string | false>()
    .with({ type: 'lock' }, ({ lock, shared }) => `${shared ? 'shares' : 'takes'} the ${lock}`)
    .with({ type: 'unlock' }, () => false)
    .with({ type: 'writeBegins' }, ({ value }) => `its data is ${nameOf(value)}`)
    .with({ type: 'returns' }, ({ found }) => (found ? `returns ${found.map(nameOf).join(', ')}` : 'returns'))
    .with({ type: 'succeeds' }, () => 'reports success')
    .with({ type: 'fails', error: 'SIGBUS' }, () => 'SIGBUS: the byte is past the size')
    .with({ type: 'fails' }, ({ error }) => `fails with ${error}`)
    .with({ type: 'passesGate' }, ({ locked }) => (locked ? 'finds the inode lock free' : 'takes no lock'))
    .with({ type: 'readsDrained' }, () => 'no direct read is in flight')
    .with({ type: 'samplesSize' }, ({ size, first }) => `samples the size${first ? ' first' : ''}: ${size}`)
    .with({ type: 'raisesSize' }, ({ from, to }) => (to > from ? `raises the size to ${to}` : `the size stays ${from}`))
    .with({ type: 'setsSize' }, ({ size }) => `sets the size to ${size}`)
    .with({ type: 'copiesOut' }, ({ source, offset, value }) => `${COPIES[source]} byte ${offset}: ${nameOf(value)}`)
    .with({ type: 'pastSize' }, ({ offset }) => `byte ${offset} is past the size`)
    .with({ type: 'copiesIn' }, ({ offset, value }) => `copies ${nameOf(value)} to byte ${offset} of the cache`)
    .with({ type: 'page' }, pageText)
    .with({ type: 'drops' }, dropText)
    .with({ type: 'fills' }, ({ offset, value }) => `fills byte ${offset} of the cache with ${nameOf(value)}`)
    .with(
      { type: 'zeroesTail', dirties: true },
      ({ offset }) => `zeroes byte ${offset} of the cache and marks the page dirty`,
    )
    .with({ type: 'zeroesTail' }, ({ offset }) => `zeroes byte ${offset} only if it is cached`)
    .with(
      { type: 'getBlock' },
      ({ block, state, allocated }) => `get_block ${block}: ${allocated ? 'allocates it as ' : ''}${state}`,
    )
    .with({ type: 'converts' }, ({ block }) => `converts block ${block} to written`)
    .with({ type: 'frees' }, ({ block, held }) => held && `frees block ${block}, and another file fills it`)
    .with({ type: 'stores' }, storeText)
    .with({ type: 'ssdRefuses' }, () => 'the SSD refuses the write')
    .with({ type: 'flushes' }, () => 'flushes the device')
    .with({ type: 'destages' }, () => "the SSD's cache reaches its medium")
    .with({ type: 'powerFails' }, ({ recovered }) => `the power fails, and recovery loads ${nameOf(recovered)}`)
    .exhaustive();
}

/** The events of one step, in words. */
export const narrate = (events: readonly ProtocolEvent[]): string => events.map(textOf).filter(Boolean).join('; ');
