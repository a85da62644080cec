import { showBytes } from './device.js';
import type { Draft } from '../machine/draft.js';
import { FOREIGN, PAGE_BYTES, pageOf } from '../machine/values.js';

export const PRESENT = 1;
export const UP_TO_DATE = 2;
export const DIRTY = 4;
export const IN_WRITEBACK = 8;
export const LOCKED = 16;
/** A read has inserted it, and left its fill to the device. */
export const AHEAD = 32;

export type PageStatus = 'absent' | 'filling' | 'clean' | 'dirty' | 'writeback' | 'writeback+dirty';

const NO_PAGE = 0;
/** The actor still holds a page that the cache has dropped. */
const DROPPED_PAGE = 255;

/** The pages of one file, and who holds a reference to which. */
export class PageCache {
  readonly bytes: Uint8Array;
  private readonly flags: Uint8Array;
  /** By actor: the index of its page, plus one. */
  private readonly held: Uint8Array;
  /** By actor: what its page held when it was dropped. */
  private readonly dropped: Uint8Array;

  constructor(draft: Draft, pageCount: number, actorCount: number) {
    this.bytes = draft.field(pageCount * PAGE_BYTES);
    this.flags = draft.field(pageCount);
    this.held = draft.field(actorCount);
    this.dropped = draft.field(actorCount * PAGE_BYTES);
  }

  /** Whether the page has any of these flags. */
  is(page: number, flags: number): boolean {
    return (this.flags[page]! & flags) !== 0;
  }

  mark(page: number, set: number, cleared = 0): void {
    this.flags[page] = (this.flags[page]! & ~cleared) | set;
  }

  statusOf(page: number): PageStatus {
    if (!this.is(page, UP_TO_DATE)) return this.is(page, PRESENT) ? 'filling' : 'absent';
    if (this.is(page, IN_WRITEBACK)) return this.is(page, DIRTY) ? 'writeback+dirty' : 'writeback';
    return this.is(page, DIRTY) ? 'dirty' : 'clean';
  }

  /** A page is in the cache, and can be found, before it has been filled. */
  insertLocked(page: number): void {
    this.flags[page] = PRESENT | LOCKED;
    for (let index = 0; index < PAGE_BYTES; index++) this.bytes[page * PAGE_BYTES + index] = FOREIGN;
  }

  /** Those who hold the page go on seeing its bytes. */
  drop(page: number): void {
    for (let actor = 0; actor < this.held.length; actor++) {
      if (!this.holds(actor, page)) continue;
      this.held[actor] = DROPPED_PAGE;
      for (let index = 0; index < PAGE_BYTES; index++) {
        this.dropped[actor * PAGE_BYTES + index] = this.bytes[page * PAGE_BYTES + index]!;
      }
    }
    this.flags[page] = 0;
    for (let index = 0; index < PAGE_BYTES; index++) this.bytes[page * PAGE_BYTES + index] = 0;
  }

  hold(actor: number, page: number): void {
    this.held[actor] = page + 1;
  }

  letGo(actor: number): void {
    this.held[actor] = NO_PAGE;
    for (let index = 0; index < PAGE_BYTES; index++) this.dropped[actor * PAGE_BYTES + index] = 0;
  }

  /** The actor's page is still the one in the cache. */
  holds(actor: number, page: number): boolean {
    return this.held[actor] === page + 1;
  }

  holderCount(page: number): number {
    let count = 0;
    for (let actor = 0; actor < this.held.length; actor++) if (this.holds(actor, page)) count++;
    return count;
  }

  byteSeenBy(actor: number, offset: number): number {
    if (this.holds(actor, pageOf(offset))) return this.bytes[offset]!;
    return this.dropped[actor * PAGE_BYTES + (offset % PAGE_BYTES)]!;
  }

  show(page: number): string {
    if (!this.is(page, PRESENT)) return 'absent';
    return `${showBytes(this.bytes.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES))} ${this.statusOf(page)}`;
  }
}
