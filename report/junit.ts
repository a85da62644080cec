import type { Failure, PropertyResult, Report } from '../properties/results.js';
import { renderFailure } from './failure-text.js';
import { scopeOf, wasMetBy } from './scope.js';
import { escapeMarkup, plain } from './text.js';

const attribute = (text: string): string => `"${escapeMarkup(plain(text))}"`;

function outcomeOf(property: PropertyResult, report: Report): string {
  const { verdict, reason = '' } = property;
  if (verdict === 'pass') return '';
  if (verdict === 'skipped') return `<skipped message=${attribute(reason)}/>`;
  if (verdict === 'inconclusive') return `<error type="inconclusive" message=${attribute(reason)}/>`;
  const own = report.failures.filter((failure) => !failure.known && wasMetBy(property, failure));
  const [first] = own;
  if (first === undefined) return `<failure message="It failed."/>`;
  const text = own.map((failure) => renderFailure(failure, report.seed)).join('\n');
  return `<failure type=${attribute(first.rule)} message=${attribute(first.message)}>${escapeMarkup(text)}</failure>`;
}

const knownCase = (failure: Failure, seed: number) => ({
  name: `known: ${failure.signature}`,
  group: failure.target,
  seconds: 0,
  outcome: `<skipped message=${attribute(`known failure: ${failure.message}`)}/><system-out>${escapeMarkup(renderFailure(failure, seed))}</system-out>`,
});

/** One test case a property, one for each known failure, and one more if the run as a whole did not pass for a reason of its own. */
export function renderJunit(report: Report): string {
  const cases = report.properties.map((property) => ({
    name: property.id,
    group: property.target,
    seconds: property.seconds ?? 0,
    outcome: outcomeOf(property, report),
  }));
  cases.push(...report.failures.filter(({ known }) => known).map((failure) => knownCase(failure, report.seed)));
  if (report.reason !== undefined) {
    const tag = report.verdict === 'fail' ? 'failure' : 'error';
    cases.push({
      name: 'whole run',
      group: 'bdio',
      seconds: 0,
      outcome: `<${tag} message=${attribute(report.reason)}/>`,
    });
  }
  const scope = scopeOf(report).map(
    ({ title, items }) => `<property name=${attribute(title)} value=${attribute(items.join('; '))}/>`,
  );
  const count = (tag: string) => cases.filter(({ outcome }) => outcome.startsWith(`<${tag}`)).length;
  const totals = `tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}" time="${report.seconds.toFixed(3)}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    // Jenkins' schema allows no count of skips here.
    `<testsuites name="bdio" ${totals}>`,
    `  <testsuite name="bdio verify" ${totals} skipped="${count('skipped')}">`,
    `    <properties><property name="seed" value="${report.seed}"/>${scope.join('')}</properties>`,
    ...cases.map(
      ({ name, group, seconds, outcome }) =>
        `    <testcase classname=${attribute(group)} name=${attribute(name)} time="${seconds.toFixed(3)}">${outcome}</testcase>`,
    ),
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}
