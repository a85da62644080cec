import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, readSync, writeSync } from 'node:fs';
import { devNull } from 'node:os';
import { errnoOf } from '../../spec/ports/errors.js';
import type { Queue } from './bio-shape.js';
import type { HostProgram } from './build.js';
import { COMMAND, EVENT_BYTES, EVENTS, type HostCall, type HostEvent, isPosted, Outbox, WORD_BYTES } from './wire.js';

export interface HostFiles extends HostProgram {
  readonly commandFifo: string;
  readonly eventFifo: string;
}

/** The host reports for itself, and the user's own sanitizer settings could stop that. */
export function hostEnvironment(symbolize = false): NodeJS.ProcessEnv {
  const options = [
    ...['segv', 'sigbus', 'sigfpe', 'sigill', 'abort'].map((signal) => `handle_${signal}=0`),
    'use_sigaltstack=0',
    'detect_leaks=0',
    'detect_stack_use_after_return=0',
    'allocator_may_return_null=1',
    'verify_asan_link_order=0',
    'quarantine_size_mb=16',
    'malloc_context_size=8',
    'color=never',
    `symbolize=${Number(symbolize)}`,
  ];
  return { ...process.env, ASAN_OPTIONS: options.join(':'), UBSAN_OPTIONS: 'symbolize=0', LSAN_OPTIONS: '' };
}

/** Both ends of a FIFO. Opening one alone would wait for the other. */
function openEnds(fifo: string): { reader: number; writer: number } {
  const both = openSync(fifo, constants.O_RDWR);
  const ends = { reader: openSync(fifo, constants.O_RDONLY), writer: openSync(fifo, constants.O_WRONLY) };
  closeSync(both);
  return ends;
}

const SILENT_DEATH = Buffer.from('PORT-NO-CRASH\n\nits process ended without a report, as after SIGKILL');

/**
 * One host. Reads block: the scheduler picks the next point as soon as no promise job is left, so an answer through
 * the event loop would make the order depend on timing. The host limits the time of a call itself.
 */
export class HostProcess {
  alive = true;
  private readonly child: ChildProcess;
  private readonly commandFd: number;
  private readonly eventFd: number;
  private readonly outbox: Outbox;
  private inbox = Buffer.allocUnsafeSlow(2 ** 20);
  private inboxStart = 0;
  private inboxEnd = 0;
  /** By task: the calls that it has been given and has not returned from. */
  private readonly callsLeft: number[] = [];
  /** A task runs, and so will send an event without being asked. */
  private running = false;

  constructor({ executable, args, commandFifo, eventFifo }: HostFiles, queue: Queue | undefined) {
    this.outbox = new Outbox(queue);
    const commands = openEnds(commandFifo);
    const events = openEnds(eventFifo);
    const logFile = process.env.BDIO_C_LOG;
    const log = openSync(logFile || devNull, 'a');
    this.child = spawn(executable, args, {
      stdio: ['ignore', log, log, commands.reader, events.writer],
      env: hostEnvironment(Boolean(logFile)),
    });
    // A host that cannot start shows as the end of its events.
    this.child.on('error', () => {}).unref();
    for (const fd of [commands.reader, events.writer, log]) closeSync(fd);
    this.commandFd = commands.writer;
    this.eventFd = events.reader;
  }

  /** Passes over what is left of a batch whose run ended early. */
  drain(): void {
    while (this.running) this.next();
  }

  reset(timeoutMs: number): void {
    this.outbox.command(COMMAND.reset, 0, timeoutMs);
  }

  start(task: number, calls: readonly HostCall[], alone: boolean): void {
    this.callsLeft[task] = calls.length;
    this.outbox.command(COMMAND.start, task, Number(alone), () => calls.forEach((call) => this.outbox.call(call)));
    this.send();
  }

  /** Runs the calls on a device of their own, and gives the event that ends them. */
  rehearse(calls: readonly HostCall[], isFirst: boolean): HostEvent {
    this.callsLeft[0] = 1;
    this.outbox.command(COMMAND.rehearse, 0, Number(isFirst), () => calls.forEach((call) => this.outbox.call(call)));
    this.send();
    return this.next();
  }

  resume(task: number, answer: number, data?: Uint8Array): void {
    this.outbox.command(COMMAND.resume, task, answer, data && (() => this.outbox.data(data)));
    this.send();
  }

  next(): HostEvent {
    const word = (index: number) => this.inbox.readDoubleLE(this.inboxStart + index * WORD_BYTES);
    if (!this.receive(EVENT_BYTES) || !this.receive(EVENT_BYTES + word(5))) {
      this.stop();
      return { type: 'fatal', task: 0, value: 0, extra: 0, site: 0, body: SILENT_DEATH };
    }
    const end = this.inboxStart + EVENT_BYTES + word(5);
    const body = this.inbox.subarray(this.inboxStart + EVENT_BYTES, end);
    const event = { type: EVENTS[word(0)]!, task: word(1), value: word(2), extra: word(3), site: word(4), body };
    this.inboxStart = end;
    const goesOn = event.type === 'return' ? --this.callsLeft[event.task]! > 0 : isPosted(event);
    if (!goesOn) this.running = false;
    return event;
  }

  /** Lets it exit by itself, which is when it saves the last of its coverage. */
  async close(): Promise<void> {
    this.drain();
    if (!this.alive) return;
    this.hangUp();
    this.child.ref();
    if (this.child.exitCode === null && this.child.signalCode === null) await once(this.child, 'exit');
  }

  private hangUp(): void {
    this.alive = false;
    this.running = false;
    closeSync(this.commandFd);
    closeSync(this.eventFd);
  }

  stop(): void {
    if (this.alive) this.hangUp();
    this.child.kill('SIGKILL');
  }

  private send(): void {
    const { outbox } = this;
    this.running = true;
    try {
      for (let done = 0; done < outbox.used;) done += writeSync(this.commandFd, outbox.bytes, done, outbox.used - done);
    } catch (error) {
      // The next read says why it is gone.
      if (errnoOf(error) !== 'EPIPE') throw error;
    }
    outbox.used = 0;
  }

  /** Returns false if the host has ended. */
  private receive(byteCount: number): boolean {
    if (this.inboxStart === this.inboxEnd) this.inboxStart = this.inboxEnd = 0;
    if (this.inboxStart + byteCount > this.inbox.length) {
      const target = byteCount > this.inbox.length ? Buffer.allocUnsafeSlow(2 * byteCount) : this.inbox;
      this.inboxEnd = this.inbox.copy(target, 0, this.inboxStart, this.inboxEnd);
      this.inboxStart = 0;
      this.inbox = target;
    }
    while (this.inboxEnd - this.inboxStart < byteCount) {
      try {
        const bytesRead = readSync(this.eventFd, this.inbox, this.inboxEnd, this.inbox.length - this.inboxEnd, null);
        if (bytesRead === 0) return false;
        this.inboxEnd += bytesRead;
      } catch (error) {
        if (errnoOf(error) !== 'EINTR') throw error;
      }
    }
    return true;
  }
}
