import { expect, it } from 'vitest';
import { escapeMarkup, plain, plainLines, shellWord } from '../../report/text.js';

it('spells out what would steer a terminal', () => {
  expect(plain('a\x1b[31m\nb\u202e')).toBe('a\\x1b[31m\\x0ab\\u202e');
  expect(plainLines('a\r\n\tb 😀')).toBe('a\\x0d\n\tb 😀');
});

it('keeps markup as text', () => {
  expect(escapeMarkup(`<a b="c">&'\0`)).toBe('&#60;a b=&#34;c&#34;&#62;&#38;&#39;\\x00');
});

it('quotes a shell word only where it must', () => {
  expect(shellWord('./a-b.ts')).toBe('./a-b.ts');
  expect(shellWord(`it's $(x)`)).toBe(`'it'\\''s $(x)'`);
});
