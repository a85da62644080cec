import type { Failure, PropertyResult, Report } from '../properties/results.js';
import { renderFailure } from './failure-text.js';
import { scopeOf } from './scope.js';
import { escapeMarkup, plain } from './text.js';

const attribute = (text: string): string => `"${escapeMarkup(plain(text))}"`;

function outcomeOf({ verdict, reason = '', signatures = [] }: PropertyResult, report: Report): string {
  if (verdict === 'pass') return '';
  if (verdict === 'skipped') return `<skipped message=${attribute(reason)}/>`;
  if (verdict === 'inconclusive') return `<error type="inconclusive" message=${attribute(reason)}/>`;
  const own = report.failures.filter(
    (failure) =>
      !failure.known && [failure, ...(failure.related ?? [])].some(({ signature }) => signatures.includes(signature!)),
  );
  const [first] = own;
  if (first === undefined) return `<failure message="It failed."/>`;
  const text = own.map((failure) => renderFailure(failure, report.seed)).join('\n');
  return `<failure type=${attribute(first.rule)} message=${attribute(first.message)}>${escapeMarkup(text)}</failure>`;
}

const knownCase = (failure: Failure, seed: number) => ({
  name: `known: ${failure.signature}`,
  group: failure.target,
  outcome: `<skipped message=${attribute(`known failure: ${failure.message}`)}/><system-out>${escapeMarkup(renderFailure(failure, seed))}</system-out>`,
});

/** One test case a property, one for each known failure, and one more if the run as a whole did not pass for a reason of its own. */
export function renderJunit(report: Report): string {
  const cases = report.properties.map((property) => ({
    name: property.id,
    group: property.target,
    outcome: outcomeOf(property, report),
  }));
  cases.push(...report.failures.filter(({ known }) => known).map((failure) => knownCase(failure, report.seed)));
  if (report.reason !== undefined) {
    const tag = report.verdict === 'fail' ? 'failure' : 'error';
    cases.push({ name: 'whole run', group: 'bdio', outcome: `<${tag} message=${attribute(report.reason)}/>` });
  }
  const scope = scopeOf(report).map(
    ({ title, items }) => `<property name=${attribute(title)} value=${attribute(items.join('; '))}/>`,
  );
  const count = (tag: string) => cases.filter(({ outcome }) => outcome.startsWith(`<${tag}`)).length;
  const totals = `tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}" skipped="${count('skipped')}" time="${report.seconds}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="bdio" ${totals}>`,
    `  <testsuite name="bdio verify" ${totals}>`,
    `    <properties><property name="seed" value="${report.seed}"/>${scope.join('')}</properties>`,
    ...cases.map(
      ({ name, group, outcome }) =>
        `    <testcase classname=${attribute(group)} name=${attribute(name)}>${outcome}</testcase>`,
    ),
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}
