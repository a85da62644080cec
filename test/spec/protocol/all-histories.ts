// Tells the explorer's observer and the history checker of every history within some bounds: each starting file, each
// call, each order of beginnings and returns, and each result of each read.
import { checkConsistency } from '../../../spec/consistency/check.js';
import { Draft } from '../../../spec/protocol/machine/draft.js';
import { EOF, FIRST_WRITE, OLD, upTo, ZERO } from '../../../spec/protocol/machine/values.js';
import { Observer } from '../../../spec/protocol/observers/observer.js';

const CHECKS = { regular: ['reads'], linearizable: ['reads', 'monotonic'], atomic: ['reads', 'untorn'] };

function callsOn(bytes) {
  const spans = upTo(bytes).flatMap((start) => upTo(bytes - start).map((more) => ({ start, end: start + more + 1 })));
  return [
    ...spans.flatMap((span) => ['read', 'write'].map((op) => ({ op, span }))),
    ...upTo(bytes + 1).map((size) => ({ op: 'truncate', size })),
  ];
}

/** Every list of up to `length` of these values. */
const listsOf = (values, length) =>
  length === 0 ? [[]] : [[], ...values.flatMap((first) => listsOf(values, length - 1).map((rest) => [first, ...rest]))];

/** `clients` has the number of calls that each makes. A history ends at its first violation. */
export function compareOnAllHistories({ bytes, clients }) {
  const tally = { pass: 0, fail: 0, disagreements: [] };
  const choices = callsOn(bytes);
  for (const [level, checks] of Object.entries(CHECKS)) {
    const draft = new Draft();
    const observer = new Observer(draft, bytes, clients.length, checks);
    const state = draft.whole();

    /** Calls in flight are given an end after all others, and reads among them no part. */
    const judge = (first, calls, time) => {
      const initial = { f: { size: first.length, chunks: [{ position: 0, data: Uint8Array.from(first) }] } };
      const ended = calls.filter(({ op, end }) => op !== 'read' || end).map((call) => ({ end: time, ...call }));
      const { verdict, caveat } = checkConsistency({ subject: 'file', initial, calls: ended }, { level });
      if (verdict === (draft.breach ? 'fail' : 'pass') && !caveat) tally[verdict]++;
      else if (tally.disagreements.length < 5) tally.disagreements.push({ level, verdict, first, calls: ended });
    };

    const extend = (first, calls, time) => {
      const before = state.slice();
      const branch = (more, tell) => {
        state.set(before);
        draft.breach = undefined;
        if (tell() === 'judged') judge(first, more, time + 1);
        if (!draft.breach) extend(first, more, time + 1);
      };
      const written = calls.filter(({ op }) => op === 'write').length;
      clients.forEach((count, client) => {
        const own = calls.filter((call) => call.client === client);
        const open = own.find(({ end }) => end === undefined);
        const returned = (result) => calls.map((call) => (call === open ? { ...call, ...result, end: time } : call));
        if (open?.op === 'read') {
          for (const found of listsOf([ZERO, OLD, ...upTo(written).map((nth) => FIRST_WRITE + nth)], open.length)) {
            branch(returned({ data: Uint8Array.from(found) }), () => {
              observer.bufferOf(client).set([...found, EOF].slice(0, open.length), open.position);
              observer.readReturns(client, open.span);
              return 'judged';
            });
          }
        } else if (open) branch(returned({}), () => observer.updateReturns(client));
        for (const { op, span, size } of !open && own.length < count ? choices : []) {
          const length = span && span.end - span.start;
          const data = new Uint8Array(length).fill(FIRST_WRITE + written);
          const call = { op, span, size, position: span?.start, length, data, count: length };
          branch([...calls, { ...call, id: calls.length + 1, client, file: 'f', start: time }], () => {
            if (op === 'read') observer.readBegins(client, span);
            else if (op === 'write') observer.writeBegins(client, span);
            else observer.truncateBegins(client, size);
          });
        }
      });
    };

    for (const first of listsOf([ZERO, OLD], bytes)) {
      state.fill(0);
      observer.startsAs(upTo(bytes).map((offset) => first[offset] ?? EOF));
      extend(first, [], 1);
    }
  }
  return tally;
}
