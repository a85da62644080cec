import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { docsFiles } from '../../api/commands/docs.js';
import { workbench } from '../../api/commands/workbench.js';
import { gatherFacts } from '../../report/site/content/gather.js';
import { recordDriverRuns, RECORDING } from '../../report/site/examples/c-drivers.js';
import { expectRules } from '../../report/site/examples/compare.js';
import { ruleFacts } from '../../report/site/content/rules.js';
import { anchorOf } from '../../report/site/document.js';
import { capitalized } from '../../report/explore/story.js';
import { LEVELS } from '../../spec/consistency/levels.js';
import { MODES } from '../../spec/ports/stack.js';
import { RACES } from '../../spec/protocol/scenarios/races.js';
import { RULES } from '../../spec/rules/catalogue.js';
import { hiddenContent, overflowOf, PHONE, useBrowser } from '../support/browser.js';
import { bdio, cliPath, root, scratch } from '../support/cli.js';
import { lacks } from '../support/tools.js';

const committed = join(root, 'docs/spec');
let facts;
beforeAll(async () => void (facts = await gatherFacts(workbench)));

describe('the specification', () => {
  it.each(RULES.map(({ id }) => id))(
    'checks %s by some property, and has its code and an example that breaks it',
    (id) => {
      const { properties, code, example } = facts.rules.find((rule) => rule.id === id);
      expect(properties).not.toEqual([]);
      expect(code[0].text).toContain('\n');
      expect(example.finding?.story ?? example.rows).not.toEqual([]);
    },
  );

  it('cannot be made with a rule that has no example, or whose example proves nothing', async () => {
    await expect(ruleFacts({ ...RULES[0], id: 'NEW-RULE' }, workbench)).rejects.toThrow('NEW-RULE has no example');
    await expect(ruleFacts({ ...RULES[0], enforcedIn: 'spec/sequential/file.ts#gone' }, workbench)).rejects.toThrow(
      'declares no gone',
    );
    expect(() => expectRules('DEV-COUNT', undefined, undefined)).toThrow('the wrong one broke nothing');
    expect(() => expectRules('DEV-COUNT', undefined, 'DEV-ZEROS')).toThrow('the wrong one broke DEV-ZEROS');
    expect(() => expectRules('DEV-COUNT', 'DEV-COUNT', 'DEV-COUNT')).toThrow('the right run broke DEV-COUNT');
  });

  it.skipIf(lacks('gcc'))('has a true record of the C examples (if not: npm run docs)', async () => {
    // A sanitizer's words differ between compilers. That each run breaks its rule is checked as it is made.
    const comparable = (runs) =>
      Object.entries(runs).map(([rule, run]) => [rule, { ...run, message: run.message.split(/[:,]/)[0] }]);
    const { runs } = JSON.parse(readFileSync(join(root, RECORDING), 'utf8'));
    expect(comparable(JSON.parse(JSON.stringify(await recordDriverRuns(workbench))))).toEqual(comparable(runs));
  });

  it('is committed as Markdown that is up to date (if not: npm run docs)', () => {
    const files = docsFiles(facts, 'markdown');
    expect(
      readdirSync(committed)
        .filter((name) => name.endsWith('.md'))
        .sort(),
    ).toEqual([...files.keys()].sort());
    for (const [name, text] of files) expect(readFileSync(join(committed, name), 'utf8')).toBe(text);
  });

  it('has no broken link in its Markdown', () => {
    const files = docsFiles(facts, 'markdown');
    const links = [...files.values()].flatMap((text) => [
      ...text.replace(/```.*?```/gs, '').matchAll(/\]\(([^)#]+)#?([^)]*)\)/g),
    ]);
    const anchorsOf = (text) =>
      [...text.matchAll(/^#+ (.*)|<a id="(.*?)">/gm)].map(([, title, id]) => id ?? anchorOf(title));
    const works = ([, file, anchor]) =>
      files.has(file) ? !anchor || anchorsOf(files.get(file)).includes(anchor) : existsSync(join(committed, file));
    expect(links.length).toBeGreaterThan(500);
    expect(links.filter((link) => !works(link)).map(([text]) => text)).toEqual([]);
  });

  it("draws the engine's direct read as the paper has it: one device call for each uncached run", () => {
    const requests = facts.paths[0].messages.filter(({ to }) => to === 'device').map(({ text }) => text);
    expect(requests).toEqual([
      'bd_read: 7192 bytes to the caller, at 1000',
      'bd_read: 1000 bytes to the caller, at 28672',
    ]);
  });

  it('draws the cache lookup of a direct read, before the block map is asked', () => {
    const texts = facts.paths[0].messages.filter(({ from, to }) => from !== to).map(({ text }) => text);
    expect(texts.slice(1, 4)).toEqual(['look up pages 0, 1, 2, 3', 'miss, miss, miss, hit', 'lookup blocks 0-2']);
  });

  it('spells out BDR where it first says it, and explains every mode, the switch and every level', () => {
    const files = docsFiles(facts, 'markdown');
    expect(/.{0,18}BDR/.exec(files.get('README.md'))[0]).toBe('Byte direct read (BDR');
    for (const name of [...MODES, ...LEVELS]) expect(files.get('terms.md')).toContain(`| \`${name}\` | `);
    expect(files.get('terms.md')).toContain('## The run-time switch');
  });

  it('links each rule to the races that break it', () => {
    const sections = [...docsFiles(facts, 'markdown').values()].flatMap((text) => text.split('\n## '));
    const sectionOf = (rule) => sections.find((text) => text.startsWith(`${rule}\n`));
    for (const { id, finding } of facts.races)
      expect(sectionOf(finding.rule)).toMatch(new RegExp(`Broken by.*\\[${id}: `));
    expect(sectionOf('DEV-COUNT')).not.toContain('Broken by');
  });

  it('begins a sentence with a capital, unless it begins with a name from code', () => {
    const names = ['copy_to_iter was given 0', 'bdRead threw', 'ramdisk.c:3: bad', 'read(0) hung', 'ext4 did'];
    expect(names.map(capitalized)).toEqual(names);
    expect(['a read', 'step 2', 'no, it', 'read-only'].map(capitalized)).toEqual([
      'A read',
      'Step 2',
      'No, it',
      'Read-only',
    ]);
    expect([...docsFiles(facts, 'markdown').values()].join('').match(/\b[A-Z][a-z]+_[a-z]\w*/g)).toBeNull();
  });

  it('reaches every state that a diagram has a place for', () => {
    for (const { diagram } of facts.machines) {
      expect(new Set(diagram.transitions.map(({ to }) => to).concat(diagram.initial))).toEqual(
        new Set(diagram.grid.flat().filter(Boolean)),
      );
    }
  });

  it('is refused a folder that cannot be written', async () => {
    const file = join(scratch(), 'a file');
    writeFileSync(file, '');
    expect(await bdio(['docs', '--out', file])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('cannot write'),
    });
  });
});

describe.skipIf(lacks('chromium'))('the site', () => {
  const open = useBrowser();
  let site;
  beforeAll(() => {
    site = mkdtempSync(join(tmpdir(), 'bdio-test-'));
    // It must need no compiler.
    execFileSync(process.execPath, [cliPath, 'docs', '--out', site], { env: { ...process.env, PATH: '', CC: 'none' } });
  });
  afterAll(() => rmSync(site, { recursive: true, force: true }));

  it('has no broken link, no stray page, and hides nothing without a sign', async () => {
    const page = await open(join(site, 'index.html'), PHONE);
    const base = `${pathToFileURL(site).href}/`;
    const [targets, links] = [new Set(), new Set()];
    for (const name of readdirSync(site).filter((name) => name.endsWith('.html'))) {
      await page.setViewportSize(PHONE.viewport);
      await page.goto(base + name);
      expect({ name, overflow: await overflowOf(page) }).toEqual({ name, overflow: 0 });
      expect.soft(await hiddenContent(page), name).toEqual([]);
      const ids = await page.$$eval('[id]', (all) => all.map(({ id }) => id));
      expect(new Set(ids).size).toBe(ids.length);
      for (const target of ['', ...ids.map((id) => `#${id}`)]) targets.add(base + name + target);
      for (const href of await page.$$eval('a, [action]', (all) => all.map(({ href, action }) => href ?? action)))
        links.add(href);
    }
    expect([...links].filter((href) => !targets.has(href))).toEqual([]);
    expect([...targets].filter((target) => !target.includes('#') && !links.has(target))).toEqual([]);
  });

  it('leads from the index to each rule, by keyboard alone', async () => {
    const page = await open(join(site, 'rules.html'));
    expect(await page.locator('td a').allTextContents()).toEqual(RULES.map(({ id }) => id));
    for (const key of ['Tab', 'Enter', 'Tab', 'Tab', 'Tab']) await page.keyboard.press(key);
    await Promise.all([page.waitForURL(/#port-no-crash$/), page.keyboard.press('Enter')]);
    expect(await page.locator(':target + blockquote').textContent()).toBe(RULES[0].sentence);
  });

  it("finds a rule from any page, and lands on the row of the rule's property", async () => {
    const page = await open(join(site, 'paths.html'));
    const box = page.getByRole('searchbox');
    await box.fill('dev-count');
    await Promise.all([page.waitForURL(/search/), box.press('Enter')]);
    const first = page.locator('#search-results a').first();
    expect(await first.textContent()).toBe('DEV-COUNT');
    await box.fill('<b>nowhere');
    expect(await page.getByRole('status').textContent()).toBe('0 results for “<b>nowhere”.');
    await box.fill('einval ALIGNED classic');
    expect(await page.locator('#search-results a').allTextContents()).toContain('FILE-DIRECT-ALIGNMENT');
    await box.fill('lock');
    expect(await page.locator('#search-results a').allTextContents()).not.toContain('Block maps');
    await box.fill('DEV-COUNT');
    await first.click();
    const property = page.locator(':target ~ ul a[href^=properties]').first();
    const name = await property.textContent();
    await Promise.all([page.waitForURL(/properties/), property.click()]);
    expect(await page.locator('td :target').textContent()).toBe(name);
  });

  it('follows the choice of light or dark', async () => {
    const page = await open(join(site, 'index.html'));
    const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    expect(await brightness()).toBeGreaterThan(230);
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await brightness()).toBeLessThan(40);
  });

  it('splits ranges in the playground', async () => {
    const page = await open(join(site, 'playground.html'));
    const routes = () => page.locator('#split-view td:nth-child(4)').allTextContents();
    const status = () => page.locator('#split-status').textContent();
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    expect(await routes()).toEqual([
      'bd_read at device offset 25576',
      'zero-filled, with no device call',
      'copied from the page cache',
      'bd_read at device offset 8192',
    ]);
    await page.getByLabel('Mode').selectOption('direct');
    await press('Read');
    expect(await status()).toContain('fails with EINVAL');
    await page.getByLabel('Layout').selectOption('An empty file');
    await page.getByLabel('Mode').selectOption('bdr');
    await page.getByLabel('Length').fill('10');
    await press('Write');
    expect(await routes()).toEqual(['copied to the page cache']);
    await press('Write back');
    await press('Evict clean pages');
    await page.getByLabel('Length').press('Enter');
    expect(await page.locator('#split-view td').allTextContents()).toEqual([
      '1',
      '1000 to 1009',
      '10',
      expect.stringMatching(/^bd_read/),
      'write 1',
    ]);
    await page.getByLabel('Position').fill('-1');
    await press('Write');
    expect(await status()).toContain('The position must be a whole number of bytes');
    await page.getByLabel('Position').fill('1000');
    expect(await status()).toContain('The read of 10 bytes at 1,000, in mode bdr, returns 10');
    await press('Start again');
    expect(await routes()).toEqual([]);
  });

  it('would notice a box that lost its sign', async () => {
    const page = await open(join(site, 'paths.html'));
    await page.addStyleTag({ content: '.scroll::before { display: none !important }' });
    expect(await hiddenContent(page)).toContain('390 px: div "A direct read" is cut off with no sign');
  });

  it('shows no split for a call that has not run, and keeps its place in the picture', async () => {
    const page = await open(join(site, 'playground.html'), PHONE);
    const picture = page.locator('#split-view .scroll').first();
    expect(await page.locator('#split-limits').textContent()).toMatch(/24,576 bytes.*multiples of 512/);
    await picture.evaluate((box) => (box.scrollLeft = 200));
    for (const change of [
      () => page.getByLabel('Position').fill('0x3000'),
      () => page.getByLabel('Length').fill('4k'),
      () => page.getByLabel('Mode').selectOption('direct'),
    ]) {
      await change();
      expect(await page.locator('#split-status').textContent()).toContain('has not run yet');
      expect(await page.locator('#split-view :is(td, polygon)').count()).toBe(0);
      await page.getByLabel('Length').press('Enter');
    }
    expect(await page.locator('#split-view td').nth(1).textContent()).toBe('12288 to 16383');
    expect(await picture.evaluate((box) => box.scrollLeft)).toBe(200);
  });

  it("keeps the playground's state in its address, and says when that is damaged", async () => {
    const page = await open(join(site, 'playground.html'));
    await page.getByLabel('Layout').selectOption('One extent');
    await page.getByLabel('Mode').selectOption('bdr');
    await page.getByLabel('Length').fill('4k');
    await page.locator('[name=race]').selectOption('R2');
    await page.getByLabel('Turn its repair on').press('Space');
    for (const name of ['Write', 'Write back', 'Read', 'Next step'])
      await page.getByRole('button', { name, exact: true }).press('Enter');
    const [address, text] = [page.url(), await page.locator('main').innerText()];
    expect(text).toMatch(/write 1.*Protocol: paper, with read-lock.*step 2 of/s);
    await page.goto('about:blank');
    await page.goto(address);
    expect(await page.locator('main').innerText()).toBe(text);
    await page.goto(address.replace(/\?.*/, '?layout=x&mode=x&race=x&step=x&calls=write-bdio-1'));
    expect(await page.locator('main').innerText()).toMatch(
      /address are damaged.*Repair: fill-lock, now off.*step 1 of/s,
    );
  });

  it.each([390, 1280])("keeps a race's newest step and the buttons in view at %i px", async (width) => {
    const page = await open(join(site, 'playground.html'), { viewport: { width, height: 600 } });
    await page.getByRole('button', { name: 'Next step' }).focus();
    const parts = page.locator('.stepper, #race-status, #race-view tr:last-child .busy:not(:empty)');
    const inView = (all) =>
      all
        .map((part) => part.getBoundingClientRect())
        .map(
          ({ top, bottom, left, right }) => top > -1 && left >= 0 && bottom < innerHeight + 1 && right <= innerWidth,
        );
    for (let step = 2; step <= 15; step++) {
      await page.keyboard.press('Enter');
      expect(await parts.evaluateAll(inView), `step ${step}`).toEqual([true, true, true]);
    }
    expect(await hiddenContent(page)).toEqual([]);
  });

  it('steps through each race, and then through its repair', async () => {
    const page = await open(join(site, 'playground.html'));
    const status = () => page.locator('#race-status').textContent();
    await page.getByRole('button', { name: 'Next step' }).focus();
    for (const key of ['Enter', 'Enter', 'Tab', 'Enter']) await page.keyboard.press(key);
    expect(await status()).toContain('step 2 of 15');
    for (const [index, { id }] of RACES.entries()) {
      await page.locator('[name=race]').selectOption({ index });
      await page.getByRole('button', { name: 'To the end' }).press('Enter');
      expect(await status()).toContain(`That breaks ${facts.races.find((race) => race.id === id).finding.rule}`);
      await page.getByLabel('Turn its repair on').press('Space');
      expect(await status()).toMatch(/searched all [\d,]+ states of this scenario, and no interleaving breaks a rule/);
      await page.getByLabel('Turn its repair on').press('Space');
    }
  });
});
