import type { Story } from '../../properties/explore/results.js';
import { changesOf } from '../explore/story.js';
import { type Markup, markup, scrolling } from './markup.js';

export interface StoryView {
  /** The last step broke a rule. */
  readonly fails: boolean;
  /** How many steps to show. Default: all. */
  readonly shown?: number;
}

/** An interleaving: a lane for each actor, and the shared state after each step, with what changed picked out. */
export function storyTable(
  told: Pick<Story, 'start' | 'story'>,
  { fails, shown = told.story.length }: StoryView,
): Markup {
  const { start, story } = told;
  const actors = [...new Set(story.map(({ actor }) => actor))].sort();
  const changes = changesOf(told);
  const names = Object.keys(start);
  const lastStepOf = (index: number) => {
    const { actor } = story[index]!;
    const next = story.findIndex((line, later) => later > index && line.actor === actor);
    return next < 0 || story[next]!.begins !== undefined;
  };
  const busy = new Set<string>();
  const rows = story.slice(0, shown).map(({ actor, begins, text, state }, index) => {
    busy.add(actor);
    const tone = fails && index === story.length - 1 && 'culprit';
    const cells = actors.map((other, lane) => {
      if (other !== actor) return markup`<td${busy.has(other) && markup` class="busy hue-${lane % 4}"`}></td>`;
      const call = begins !== undefined && markup`<b>${begins}</b>${text !== '' && markup`<br>`}`;
      return markup`<td class="busy hue-${lane % 4} ${begins !== undefined && 'call'} ${tone}">${call}${text}</td>`;
    });
    if (lastStepOf(index) && /returns|success|EIO|ends|evicts/.test(text)) busy.delete(actor);
    const values = names.map(
      (name) => markup`<td class="state ${name in changes[index]! && 'changed'}">${state[name]}</td>`,
    );
    return markup`<tr><td class="number">${index + 1}</td>${cells}${values}</tr>\n`;
  });
  const head = [
    markup`<th scope="col" class="number">#</th>`,
    actors.map((actor) => markup`<th scope="col" class="lane">${actor}</th>`),
    names.map((name) => markup`<th scope="col" class="state">${name}</th>`),
  ];
  const first = markup`<tr><td></td><td colspan="${actors.length}" class="point">at first</td>${names.map((name) => markup`<td class="state changed">${start[name]}</td>`)}</tr>\n`;
  return scrolling(
    'The interleaving',
    markup`<table class="lanes story"><thead><tr>${head}</tr></thead><tbody>\n${first}${rows}</tbody></table>`,
  );
}
