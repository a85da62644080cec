import type { Story } from '../../properties/explore/results.js';
import { RACES } from '../../spec/protocol/scenarios/races.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { changesOf, sentenceOf, stateText } from '../explore/story.js';
import { storyTable } from '../html/story.js';
import { anchorOf, type Block, code, grid, type Inline, link } from './document.js';

// Links and figures that several pages use.

export const groupPage = (group: string): string => `rules-${anchorOf(group)}`;
export const ruleLink = (id: string): Inline => link(code(id), groupPage(findRule(id)!.group), id);
export const propertyLink = (id: string): Inline => link(code(id), 'properties', id);

export function raceHeading(id: string): string {
  return `${id}: ${RACES.find((race) => race.id === id)!.title}`;
}

export const raceLink = (id: string, text = id): Inline => link(text, 'races', raceHeading(id));

export function storyFigure(told: Story & { readonly rule?: string }): Block {
  const changes = changesOf(told);
  const rows = told.story.map((line, index) => [
    String(index + 1),
    line.actor,
    sentenceOf(line),
    stateText(changes[index]!),
  ]);
  const steps = grid(
    'The steps',
    ['#', 'Who', 'Step', 'What changes'],
    [['', '', 'At first', stateText(told.start)], ...rows],
  );
  return { kind: 'figure', html: storyTable(told, told.rule), markdown: [steps] };
}
