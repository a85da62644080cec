import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { findTool } from './tools.js';

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** Gives a function that opens a file in headless Chromium. A console error, a dialog or a request fails the test. */
export function useBrowser() {
  let launched;
  afterAll(async () => (await launched)?.close());
  return async (file, options = {}) => {
    const browser = await (launched ??= chromium.launch({ executablePath: findTool('chromium'), args: FLAGS }));
    const page = await browser.newPage({ offline: true, ...options });
    const complaints = [];
    page.on('console', (message) => ['error', 'warning'].includes(message.type()) && complaints.push(message.text()));
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('dialog', (dialog) => complaints.push(`dialog: ${dialog.message()}`) && dialog.dismiss());
    page.on('request', (request) => /^(file|data):/.test(request.url()) || complaints.push(request.url()));
    page.on('requestfailed', (request) => complaints.push(`failed: ${request.url()}`));
    onTestFinished(async () => {
      await page.close();
      expect(complaints).toEqual([]);
    });
    await page.goto(pathToFileURL(file).href);
    return page;
  };
}

export const PHONE = { viewport: { width: 360, height: 740 } };

/** By how much the page is wider than the window. */
export const overflowOf = (page) => page.evaluate(() => document.documentElement.scrollWidth - window.innerWidth);

/** Runs in the page. */
async function findHidden() {
  for (const folded of document.querySelectorAll('details')) folded.open = true;
  // The sign follows the layout by a frame.
  for (let frames = 0; frames < 2; frames++) await new Promise((resolve) => requestAnimationFrame(resolve));
  const faultOf = (box) => {
    if (box.matches('svg text')) {
      const [text, frame] = [box, box.ownerSVGElement].map((part) => part.getBoundingClientRect());
      return (text.left < frame.left - 1 || text.right > frame.right + 1) && 'is cut off by its picture';
    }
    if (box.matches('.culprit'))
      return box.getBoundingClientRect().right > innerWidth && 'is the failing step, out of view';
    if (!(box instanceof HTMLElement) || box.matches('input, select')) return false;
    const { overflowX } = getComputedStyle(box);
    if (overflowX === 'visible') return false;
    if (box.scrollHeight > box.clientHeight + 1) return 'hides its end';
    const sign = getComputedStyle(box, '::before');
    const hasSign = overflowX === 'auto' && sign.display !== 'none' && sign.content.includes('scroll');
    if (box.scrollWidth === box.clientWidth) return hasSign && 'has a sign, and nothing to scroll to';
    return !hasSign && 'is cut off with no sign';
  };
  const faults = [...document.body.querySelectorAll('*')].flatMap((box) => {
    const fault = faultOf(box);
    return fault ? [`${box.localName} "${(box.ariaLabel ?? box.textContent).slice(0, 40)}" ${fault}`] : [];
  });
  return document.documentElement.scrollWidth > innerWidth ? ['the page is too wide', ...faults] : faults;
}

/** What a phone or a laptop would hide without saying so. */
export async function hiddenContent(page) {
  const faults = [];
  for (const width of [1280, 390]) {
    await page.setViewportSize({ width, height: 740 });
    faults.push(...(await page.evaluate(findHidden)).map((fault) => `${width} px: ${fault}`));
  }
  return faults;
}
