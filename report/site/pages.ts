import { INGREDIENTS, PROTOCOLS } from '../../spec/protocol/ingredients.js';
import { BENIGN_SCENARIOS } from '../../spec/protocol/scenarios/scenarios.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { capitalized, LEGEND } from '../explore/story.js';
import { playgroundForms } from '../playground/forms.js';
import { counted } from '../text.js';
import {
  type Block,
  code,
  grid,
  heading,
  link,
  list,
  listing,
  note,
  type Page,
  paragraph,
  quote,
  separated,
  strong,
} from './document.js';
import type { Excerpt, MachineFacts, RaceFacts, SpecFacts } from './facts.js';
import { raceHeading, raceLink, ruleLink, storyFigure } from './parts.js';
import { claimsPage, propertiesPage, rulePages } from './rule-pages.js';
import { sequenceDiagram } from './sequence-diagram.js';
import { PLAYGROUND_SCRIPT } from './site.js';
import { stateDiagram } from './state-diagram.js';
import { modesTable, termsPage } from './terms.js';

const PAPER =
  'S. H. Baek and K.-W. Park, “Compatible byte-addressable direct I/O for peripheral memory devices in Linux”, Information Systems, 2020';
const ruleItems = (ids: readonly string[]) => list(ids.map((id) => [ruleLink(id), ` ${findRule(id)!.sentence}`]));

function overview({ rules, races, machines }: SpecFacts): Page {
  const added = PROTOCOLS.strict.filter((name) => !(PROTOCOLS.paper as readonly string[]).includes(name));
  return {
    id: 'index',
    title: 'Byte-addressable direct I/O',
    section: 'Start here',
    blocks: [
      paragraph(
        'On a device made of memory, buffered I/O copies each byte twice, and O_DIRECT copies once but only for aligned requests. Byte-addressable direct I/O (BDIO) copies once, for any byte range, and programs do not change. Byte direct read (BDR) does that for reads alone, for a ramdisk that is mirrored on an SSD.',
      ),
      modesTable(),
      paragraph(
        link('A run-time switch', 'terms', 'The run-time switch'),
        ' chooses the mode, and ',
        link('a level', 'terms', 'Levels'),
        ' says what calls that overlap may see.',
      ),
      paragraph(
        `The design is from ${PAPER}. These pages say exactly what it must do. They are made from the executable specification: each example, diagram and interleaving comes from a run.`,
      ),
      heading('If you port a driver'),
      paragraph(
        'You write ',
        code('bd_read'),
        ' and ',
        code('bd_write'),
        ', and ',
        code('bdio verify ramdisk.c'),
        ' holds them to ',
        link('the device', 'machine-device'),
        '. Above all:',
      ),
      ruleItems(['DEV-READ-LAST-WRITE', 'DEV-COUNT', 'DEV-CAPACITY', 'DEV-BAD-ADDRESS', 'PORT-CALLER-MEMORY']),
      heading('If you port a file system'),
      paragraph(
        'Follow ',
        link('one read and one write', 'paths'),
        ' through the layers. The protocol as published is not safe once calls overlap:',
      ),
      list(races.filter(({ without }) => without === undefined).map(({ id, title }) => [raceLink(id), ` ${title}.`])),
      paragraph('The reference engine adds these, and the explorer then finds no race within its bounds:'),
      grid(
        'Repairs',
        ['Ingredient', 'Meaning'],
        added.map((name) => [code(name), INGREDIENTS[name]]),
      ),
      heading('The rest'),
      list([
        [link('The playground', 'playground'), ' splits a range of your choice, and steps through each race.'],
        ['The machines: ', separated(machines.map(({ id, title }) => link(title.toLowerCase(), `machine-${id}`))), '.'],
        [link(`The ${rules.length} rules`, 'rules'), ', each with its source, its code and an example.'],
        [
          link('The properties', 'properties'),
          ' that check them, and what becomes of ',
          link("the paper's claims", 'claims'),
          '.',
        ],
      ]),
    ],
  };
}

function pathsPage({ paths }: SpecFacts): Page {
  return {
    id: 'paths',
    title: 'The read and write paths',
    section: 'Start here',
    blocks: [
      paragraph(
        'Each diagram is one call of the reference engine, recorded at its locks, its page cache, its block map, its device and the caller’s memory. The file has five pages of 4096 bytes, each one block:',
      ),
      grid(
        'The file',
        ['Where', 'Pages 0 and 1', 'Page 2', 'Page 3', 'Page 4'],
        [
          ['On the device', 'One extent', 'A hole', 'Another extent', 'The same extent'],
          ['In the cache', 'No', 'No', 'Dirty', 'No'],
        ],
      ),
      ...paths.flatMap((trace) => [heading(trace.title), paragraph(trace.summary), sequenceDiagram(trace)]),
    ],
  };
}

function raceBlocks({ id, cause, repair, remark = '', finding, protocols, searches }: RaceFacts): Block[] {
  const rows = searches.map((results) => [
    [code(results[0]!.id), ` ${results[0]!.title}: ${results[0]!.bounds}.`],
    ...results.map(({ verdict, states }) => [
      { kind: 'verdict', text: verdict } as const,
      verdict === 'pass' ? ` ${counted(states, 'state').replace(' ', '\u00a0')}` : '',
    ]),
  ]);
  return [
    heading(raceHeading(id)),
    paragraph(cause),
    storyFigure(finding),
    paragraph(`${capitalized(finding.message)}. That breaks `, ruleLink(finding.rule), '.'),
    quote(strong(`Repair: ${repair}.`), ` ${INGREDIENTS[repair]} ${remark}`.trimEnd()),
    grid(`Searches for ${id}`, ['Scenario and its bounds', ...protocols], rows),
    listing('sh', finding.replayCommand!),
  ];
}

function racesPage({ races }: SpecFacts): Page {
  const protocols = Object.entries<readonly string[]>(PROTOCOLS);
  const ingredients = Object.entries(INGREDIENTS).map(([name, sentence]) => [
    code(name),
    sentence,
    ...protocols.map(([, has]) => (has.includes(name) ? 'yes' : '')),
  ]);
  return {
    id: 'races',
    title: 'Where the paper is silent or wrong',
    section: 'Start here',
    blocks: [
      paragraph(
        'Each timeline is the shortest that ',
        code('bdio explore'),
        ' finds. The paper gets the benefit of every doubt: writers hold the inode lock, new blocks are zeroed, the size follows the data, and truncation is that of Linux. A page is one block of two bytes, and writeback and eviction may run at any moment. The fill lock is Linux’s invalidate_lock: fills share it, and truncation takes it.',
      ),
      grid(
        'The races',
        ['Race', 'Repair'],
        races.map(({ id, repair }) => [raceLink(id, raceHeading(id)), code(repair)]),
      ),
      note(
        `${LEGEND} A pass means that every interleaving within the bounds was searched. It is no proof beyond them.`,
      ),
      ...races.flatMap(raceBlocks),
      heading('Races that are harmless'),
      paragraph(
        'These pass under the paper’s own protocol, as ',
        code("bdio explore --protocol paper 'ok-*'"),
        ' shows.',
      ),
      list(BENIGN_SCENARIOS.map(({ id, title }) => [code(id), ` ${title}.`])),
      heading('The protocols'),
      paragraph('Each ingredient of each protocol has a scenario that passes with it and fails without it.'),
      grid('Ingredients', ['Ingredient', 'Meaning', ...protocols.map(([name]) => name)], ingredients),
    ],
  };
}

function machinePage({ id, title, summary, state, operations, calls, invariants, view, diagram }: MachineFacts): Page {
  const shown = (excerpt: Excerpt, index: number): Block => ({
    kind: 'excerpt',
    excerpt,
    open: index === 0 || excerpt.text.split('\n').length <= 12,
  });
  const moves = diagram.transitions.filter(({ from, to }) => from !== to);
  return {
    id: `machine-${id}`,
    title,
    section: 'Machines',
    blocks: [
      paragraph(summary),
      heading('State diagram'),
      paragraph(
        `This shows ${view}. Its ${moves.length} arrows were found by running the machine in every way from “${diagram.initial}”.`,
      ),
      stateDiagram(
        diagram,
        `States of ${title.toLowerCase()}: ${moves.map(({ from, to, labels }) => `${from} to ${to} by ${labels.join(' or ')}`).join('; ')}`,
      ),
      heading('Invariants'),
      ruleItems(invariants),
      ...(calls.length > 0
        ? [heading('Step by step'), note(`Under the strict protocol, with nothing else running. ${LEGEND}`)]
        : []),
      ...calls.map(storyFigure),
      heading('State'),
      ...state.map(shown),
      heading('Operations'),
      ...operations.map(shown),
    ],
  };
}

function playgroundPage(): Page {
  const elsewhere = [
    paragraph(
      'The playground runs the specification in a browser: it splits a range over pages, extents and device bytes, and steps through each race with and without its repair. Generate the site, and open ',
      code('bdio-docs/playground.html'),
      '.',
    ),
    listing('sh', 'bdio docs --out bdio-docs'),
  ];
  return {
    id: 'playground',
    title: 'Playground',
    section: 'Start here',
    blocks: [{ kind: 'figure', html: playgroundForms(PLAYGROUND_SCRIPT), markdown: elsewhere }],
  };
}

/** In reading order. */
export function specPages(facts: SpecFacts): Page[] {
  return [
    overview(facts),
    termsPage(),
    pathsPage(facts),
    racesPage(facts),
    playgroundPage(),
    ...facts.machines.map(machinePage),
    ...rulePages(facts),
    propertiesPage(facts),
    claimsPage(facts),
  ];
}
