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
