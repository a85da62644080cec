import type { ProtocolEvent } from '../../spec/protocol/machine/events.js';
import { nameOf, PAGE_BYTES } from '../../spec/protocol/machine/values.js';

/** The stack runs with the smallest pages it can have, and one byte of the model stands for this many of its bytes. */
export const PAGE_SIZE = 512;
export const UNIT = PAGE_SIZE / PAGE_BYTES;

/**
 * What can be seen of a stack from outside: its locks, its block map, its device and the caller's memory. Offsets and
 * values are the model's. The model's other events are hidden, and a replay has to find them.
 */
export type Action =
  | Extract<ProtocolEvent, { type: 'lock' | 'unlock' | 'getBlock' | 'converts' | 'stores' | 'flushes' }>
  | { readonly type: 'frees'; readonly block: number }
  | { readonly type: 'bdRead' | 'readsBlock'; readonly offset: number; readonly value: number }
  | { readonly type: 'copiesOut'; readonly source: 'cache' | 'zeros'; readonly value: number }
  | { readonly type: 'copiesIn'; readonly value: number };

/** A replay asks this of every step that it tries, so it is a plain switch. */
export function actionOf(event: ProtocolEvent): Action | undefined {
  switch (event.type) {
    case 'lock':
    case 'unlock':
    case 'getBlock':
    case 'converts':
    case 'stores':
    case 'flushes':
      return event;
    case 'frees':
      return { type: 'frees', block: event.block };
    case 'fills':
      return event.read === undefined ? undefined : { type: 'readsBlock', offset: event.offset, value: event.read };
    case 'copiesOut': {
      const { source, offset, value } = event;
      return source === 'device' ? { type: 'bdRead', offset, value } : { type: 'copiesOut', source, value };
    }
    case 'copiesIn':
      return { type: 'copiesIn', value: event.value };
    default:
      return undefined;
  }
}

export interface TraceEvent {
  /** The step of the program on whose behalf it happened, counted from 1. */
  readonly step: number;
  readonly action: Action | { readonly type: 'begins' | 'returns' };
  /** A bit for each page that is in the cache. */
  readonly cached: number;
}

export function eventText({ step, action: { type, ...details }, cached }: TraceEvent): string {
  const pages = [0, 1].filter((page) => cached & (1 << page));
  const said = Object.entries(details).map(
    ([name, value]) => `${name}: ${name === 'value' ? nameOf(value as number) : String(value)}`,
  );
  return `step ${step}: ${[type, ...said].join(', ')}; cached pages: ${pages.join(', ') || 'none'}`;
}
