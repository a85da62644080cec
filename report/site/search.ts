import { counted } from '../text.js';

const CONTEXT = { before: 50, after: 130 };

/** Only the start of a word matches, so that "lock" does not find every block. */
function placeOf(word: string, text: string): number {
  const lower = text.toLowerCase();
  let place = lower.indexOf(word);
  while (place > 0 && /^[a-z]{2}/.test(lower.slice(place - 1))) place = lower.indexOf(word, place + 1);
  return place;
}

/** The text around the first word that it holds. */
function excerptOf(text: string, words: readonly string[]): string {
  const found = words.map((word) => placeOf(word, text)).find((index) => index >= 0) ?? 0;
  const [start, end] = [text.lastIndexOf(' ', found - CONTEXT.before) + 1, text.indexOf(' ', found + CONTEXT.after)];
  return `${start > 0 ? '… ' : ''}${end < 0 ? text.slice(start) : `${text.slice(start, end)} …`}`;
}

/** Narrows the index to the entries that hold every word, with matches in a title first. It runs in the browser. */
export function startSearch(results: HTMLElement): void {
  const box = document.querySelector<HTMLInputElement>('[name=q]')!;
  const entries = [...results.querySelectorAll('li')].map((item) => ({
    item,
    title: item.querySelector('a')!.text.toLowerCase(),
    text: item.getAttribute('data-words')!,
  }));
  function search(): void {
    const words = box.value.toLowerCase().split(/\s+/).filter(Boolean);
    const inTitle = (title: string) =>
      words.filter((word) => placeOf(word, title) >= 0).length + Number(words.includes(title));
    const found = entries
      .filter(({ title, text }) => words.every((word) => placeOf(word, `${title} ${text}`) >= 0))
      .sort((a, b) => inTitle(b.title) - inTitle(a.title));
    for (const { item, text } of found) item.querySelector('p')!.textContent = excerptOf(text, words);
    results.replaceChildren(...found.map(({ item }) => item));
    document.getElementById('search-status')!.textContent =
      words.length === 0 ? 'Type a word in the search box.' : `${counted(found.length, 'result')} for “${box.value}”.`;
  }
  box.value = new URLSearchParams(location.search).get('q') ?? '';
  box.addEventListener('input', () => {
    search();
    history.replaceState(null, '', `?${new URLSearchParams({ q: box.value }).toString()}`);
  });
  search();
}
