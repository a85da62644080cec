import type { RaceRun } from '../../properties/explore/results.js';
import { slice, ZEROS } from '../../spec/sequential/content.js';
import { INGREDIENTS } from '../../spec/protocol/ingredients.js';
import type { Race } from '../../spec/protocol/scenarios/races.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { type Session, type SessionCall, type SessionOutcome, STARTING_DATA } from './session.js';
import type { Piece } from '../../spec/sequential/split.js';
import { capitalized, sentenceOf } from '../explore/story.js';
import { type Markup, markup, table } from '../html/markup.js';
import { storyTable } from '../html/story.js';
import { anchorOf } from '../site/document.js';
import { groupPage } from '../site/parts.js';
import { counted, grouped } from '../text.js';
import { splitPicture } from './split-picture.js';

/** What to announce, and what to show below it. */
export interface View {
  readonly status: Markup;
  readonly details: Markup;
}

const ruleAnchor = (id: string) =>
  markup`<a href="${groupPage(findRule(id)!.group)}.html#${anchorOf(id)}"><code>${id}</code></a>`;

export function idleView(session: Session, message: string): View {
  return { status: markup`<p>${message}</p>`, details: splitPicture(session, []) };
}

function routeOf({ via, deviceOffset }: Piece, { op, mode }: SessionCall): string {
  if (via !== 'device')
    return via === 'zeros'
      ? 'zero-filled, with no device call'
      : `copied ${op === 'read' ? 'from' : 'to'} the page cache`;
  return `${mode === 'direct' ? `block ${op}` : `bd_${op}`} at device offset ${deviceOffset}`;
}

function contentsOf({ vfs }: Session, { fileOffset, byteCount }: Piece): string {
  const nameOf = (source: number) =>
    source === ZEROS ? 'zeros' : source === STARTING_DATA ? 'old data' : `write ${source}`;
  const names = slice(vfs.files[0]!.content, fileOffset, fileOffset + byteCount).map(({ source }) => nameOf(source));
  return names.filter((name, index) => name !== names[index - 1]).join(', ');
}

export function callView(
  call: SessionCall,
  { session, answer, pieces, filled, flushed, invalidated }: SessionOutcome,
): View {
  const effects = Object.entries({ 'Written back first': flushed, Invalidated: invalidated, 'Filled first': filled })
    .filter(([, pages]) => pages.length > 0)
    .map(([effect, pages]) => ` ${effect}: ${pages.length === 1 ? 'page' : 'pages'} ${pages.join(', ')}.`);
  const result =
    answer.error === undefined
      ? `returns ${grouped(answer.value!)}, in ${counted(pieces.length, 'piece')}.`
      : `fails with ${answer.error}.`;
  const rows = pieces.map((piece, index) => [
    index + 1,
    `${piece.fileOffset} to ${piece.fileOffset + piece.byteCount - 1}`,
    piece.byteCount,
    routeOf(piece, call),
    contentsOf(session, piece),
  ]);
  return {
    status: markup`<p><b>The ${call.op} of ${counted(call.length, 'byte')} at ${grouped(call.position)}, in mode ${call.mode}, ${result}</b>${effects}<br><span class="note">${ruleAnchor(answer.rule)} ${findRule(answer.rule)!.sentence}</span></p>`,
    details: markup`${splitPicture(session, pieces)}${rows.length > 0 && table('The pieces', ['#', 'File bytes', 'Count', 'How', 'Contents'], rows, [0, 2])}`,
  };
}

/** Which protocol runs, and what its repair is. */
export function raceIntroduction({ cause, without, repair }: Race, repaired: boolean): Markup {
  const change =
    without === undefined
      ? repaired && markup`, with <code>${repair}</code>`
      : !repaired && markup`, without <code>${without}</code>`;
  return markup`<p><b>Protocol: <a href="races.html#the-protocols"><code>paper</code></a>${change}.</b> ${repaired ? 'The clients get their turns in the same order as in the race.' : cause}</p>
<p><b>Repair: <code>${repair}</code>, now ${repaired ? 'on' : 'off'}.</b> ${INGREDIENTS[repair]}</p>`;
}

export function raceView(run: RaceRun, shown: number): View {
  const { breach, states, story } = run;
  const verdict = breach
    ? markup`<span class="tag fail">fail</span> ${capitalized(breach.message)}. That breaks ${ruleAnchor(breach.rule)}.`
    : markup`<span class="tag pass">pass</span> Your browser searched all ${counted(states, 'state')} of this scenario, and no interleaving breaks a rule.`;
  return {
    status: markup`<p>${shown < story.length ? markup`<span class="tag">step ${shown} of ${story.length}</span> ${story[shown - 1] && `${story[shown - 1]!.actor}: ${sentenceOf(story[shown - 1]!)}`}` : verdict}</p>`,
    details: storyTable(run, breach?.rule, shown),
  };
}
