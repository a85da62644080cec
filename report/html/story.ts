import type { Story } from '../../properties/explore/results.js';
import { changesOf } from '../explore/story.js';
import { columnName, type Markup, markup, scrolling } from './markup.js';

/** These are broken by the state that a story ends in, and the others by its last step. */
const RULES_OF_STATE = ['CACHE-COHERENT', 'CACHE-NO-LOST-WRITE', 'MIRROR-AGREE'];

/** An interleaving: a lane for each actor, and the shared state after each step, with what changed picked out. */
export function storyTable(told: Pick<Story, 'start' | 'story'>, brokenRule?: string, shownSteps = Infinity): Markup {
  const { start, story } = told;
  const actors = [...new Set(story.map(({ actor }) => actor))].sort();
  const changes = changesOf(told);
  const names = Object.keys(start);
  const blamed = brokenRule && (RULES_OF_STATE.includes(brokenRule) ? 'state' : 'step');
  const busy = new Set<string>();
  const rows = story.slice(0, shownSteps).map(({ actor, begins, ends, text, state }, index) => {
    busy.add(actor);
    const tone = (part: typeof blamed) => index === story.length - 1 && part === blamed && 'culprit';
    const cells = actors.map((other, lane) => {
      if (other !== actor) return markup`<td${busy.has(other) && markup` class="busy hue-${lane % 4}"`}></td>`;
      const call = begins !== undefined && markup`<b>${begins}</b>${text !== '' && markup`<br>`}`;
      return markup`<td class="busy hue-${lane % 4} ${begins !== undefined && 'call'} ${tone('step')}"${columnName(actor)}>${call}${text}</td>`;
    });
    if (ends) busy.delete(actor);
    const values = names.map(
      (name) =>
        markup`<td class="state ${name in changes[index]! && 'changed'} ${tone('state')}"${columnName(name)}>${state[name]}</td>`,
    );
    return markup`<tr><td class="number">${index + 1}</td>${cells}${values}</tr>\n`;
  });
  const head = [
    markup`<th scope="col" class="number">#</th>`,
    actors.map(
      (actor) => markup`<th scope="col" class="lane" style="width:${Math.floor(90 / actors.length)}%">${actor}</th>`,
    ),
    names.map((name) => markup`<th scope="col" class="state">${name}</th>`),
  ];
  const values = names.map((name) => markup`<td class="state changed"${columnName(name)}>${start[name]}</td>`);
  const first = markup`<tr><td></td><td colspan="${actors.length}" class="point">at first</td>${values}</tr>\n`;
  return scrolling(
    'The interleaving',
    markup`<table class="lanes story"><thead><tr>${head}</tr></thead><tbody>\n${first}${rows}</tbody></table>`,
  );
}
