import { describe, expect, it } from 'vitest';
import { explain } from '../../api/commands/explain.js';
import { RULES } from '../../spec/rules/catalogue.js';
import { bdio } from '../support/cli.js';

describe('bdio explain', () => {
  it('lists every rule under its group', async () => {
    const { status, stdout } = await bdio(['explain']);
    expect(status).toBe(0);
    expect(stdout.match(/^ {2}[A-Z-]+/gm).map((id) => id.trim())).toEqual(RULES.map(({ id }) => id));
    expect(stdout).toMatch(/^Devices\n {2}DEV-READ-LAST-WRITE/m);
  });

  it("shows a rule's source, properties, example and code", async () => {
    const { stdout } = await bdio(['explain', 'DEV-COUNT']);
    expect(stdout).toMatch(
      /Source\n {2}The paper, §2\.4\.2.*device\/byte-range.*position 4095 {2}length 2 +2 +1 +<-.*Enforced in spec\/sequential\/device\.ts:\d+\n {2}function byteTransfer/s,
    );
  });

  it.each([
    ['cache_coherent', "A clean page holds 'o'"],
    ['Hist-Atomic', 'the read is torn'],
    ['C-NO-LEAK', 'recorded run'],
  ])('takes %s', async (typed, text) => {
    expect((await explain(typed)).replace(/\s+/g, ' ')).toContain(text);
  });

  it.each([
    ['DEV-CUONT', 'DEV-COUNT'],
    ['stale', 'HIST-NO-STALE'],
    ['\x1b[2JMAP-ONE-OWNR', 'MAP-ONE-OWNER'],
  ])('refuses %j and names the nearest', async (typed, nearest) => {
    const { status, stdout, stderr } = await bdio(['explain', typed]);
    expect([status, stdout, stderr.includes('\x1b')]).toEqual([2, '', false]);
    expect(stderr).toContain(`The nearest: ${nearest}`);
  });
});
