import { CLAIMS } from '../../spec/claims.js';
import { EXAMPLE_KINDS } from '../explain.js';
import { capitalized, LEGEND } from '../explore/story.js';
import { sourceText } from '../rule-source.js';
import {
  type Block,
  code,
  grid,
  heading,
  link,
  list,
  note,
  type Page,
  paragraph,
  quote,
  separated,
  strong,
  target,
} from './document.js';
import type { Example, RaceFacts, RuleFacts, SpecFacts } from './facts.js';
import { groupPage, propertyLink, raceHeading, raceLink, ruleLink, storyFigure } from './parts.js';

function exampleBlocks(example: Example): Block[] {
  const slip = paragraph(
    strong(example.kind === 'story' ? 'Example.' : 'An example that breaks it.'),
    ` ${example.slip}`,
  );
  if (example.kind === 'story') {
    return [slip, storyFigure(example.finding), paragraph(`${capitalized(example.finding.message)}.`), note(LEGEND)];
  }
  const { how, columns } = EXAMPLE_KINDS[example.kind];
  const rows = example.rows.map(({ call, right, wrong }, index) => [
    String(index + 1),
    code(call),
    right,
    index + 1 === example.failingStep ? strong(wrong) : wrong,
  ]);
  return [
    slip,
    grid('The calls', ['#', 'Call', ...columns], rows),
    paragraph({ kind: 'verdict', text: 'fail' }, ` ${capitalized(example.message)}.`),
    note(`${capitalized(example.setup.join('; '))}. ${how}`),
  ];
}

/** The races whose story breaks the rule, or whose scenarios do under some protocol. */
const racesBreaking = (rule: string, races: readonly RaceFacts[]) =>
  races.filter(
    ({ finding, searches }) => finding.rule === rule || searches.flat().some(({ reason }) => reason === rule),
  );

function ruleBlocks(rule: RuleFacts, races: readonly RaceFacts[]): Block[] {
  const { id, sentence, source, properties, code: excerpts, example } = rule;
  const raceLinks = racesBreaking(id, races).map((race) => raceLink(race.id, raceHeading(race.id)));
  return [
    heading(id),
    quote(sentence),
    list([
      [strong('Source.'), ` ${sourceText(source)}`],
      [strong('Checked by'), ' ', separated(properties.map(propertyLink)), '.'],
      ...(raceLinks.length > 0 ? [[strong('Broken by'), ' ', separated(raceLinks, '; '), '.']] : []),
      ...(/\blevel\b/.test(sentence) ? [[strong('See'), ' ', link('the levels', 'terms', 'Levels'), '.']] : []),
    ]),
    ...exampleBlocks(example),
    ...excerpts.map((excerpt): Block => ({ kind: 'excerpt', excerpt, open: false })),
  ];
}

export function rulePages({ rules, races }: SpecFacts): Page[] {
  const groups = [...new Set(rules.map(({ group }) => group))];
  const rulesOf = (name: string) => rules.filter(({ group }) => group === name);
  const index = groups.flatMap((group) => [
    heading(group),
    grid(
      `Rules: ${group}`,
      ['Rule', 'What must hold'],
      rulesOf(group).map(({ id, sentence }) => [ruleLink(id), sentence]),
    ),
  ]);
  const lead = paragraph(
    `Every failure names one of these ${rules.length} rules. `,
    code('bdio explain RULE'),
    ' shows the same in a terminal.',
  );
  return [
    { id: 'rules', title: 'Index of the rules', section: 'Rules', blocks: [lead, ...index] },
    ...groups.map((group) => ({
      id: groupPage(group),
      title: group,
      section: 'Rules',
      blocks: rulesOf(group).flatMap((rule) => ruleBlocks(rule, races)),
    })),
  ];
}

export function propertiesPage({ properties }: SpecFacts): Page {
  const kinds = [...new Set(properties.map(({ id }) => id.split('/')[0]))];
  const rowsOf = (kind: string | undefined) =>
    properties
      .filter(({ id }) => id.startsWith(`${kind}/`))
      .map(({ id, summary, rules }) => [target(id), summary, separated(rules.map(ruleLink))]);
  return {
    id: 'properties',
    title: 'Properties',
    section: 'Checks',
    blocks: [
      paragraph(
        'A property of ',
        code('bdio verify'),
        ' generates programs for one kind of port. Every run is judged by all the rules; those listed are the ones that it aims at. The last group is what ',
        code('bdio explore'),
        ' checks of the ',
        link('composition', 'machine-composition'),
        ' and the ',
        link('mirror', 'machine-mirror'),
        '.',
      ),
      ...kinds.flatMap((kind) => [
        heading(`${kind}/*`),
        grid(`${kind} properties`, ['Property', 'What it tries', 'Rules'], rowsOf(kind)),
      ]),
    ],
  };
}

export function claimsPage({ properties }: SpecFacts): Page {
  const rows = CLAIMS.map(({ section, claim, finding, rules, races = [] }) => [
    [strong(`§${section}`), ` ${claim}`],
    [finding, races.length > 0 ? [' See ', separated(races.map((id) => raceLink(id))), '.'] : ''],
    separated(rules.map(ruleLink)),
    separated(
      properties
        .filter((property) => property.rules.some((rule) => rules.includes(rule)))
        .map(({ id }) => propertyLink(id)),
    ),
  ]);
  return {
    id: 'claims',
    title: "The paper's claims",
    section: 'Checks',
    blocks: [
      paragraph(
        'Each claim, the rules that make it exact, and the properties that check those. We judge the published text, not its authors’ kernel.',
      ),
      grid('Claims', ['Claim', 'What we find', 'Rules', 'Properties'], rows),
    ],
  };
}
