import { MODES } from '../../spec/ports/stack.js';
import { RACES } from '../../spec/protocol/scenarios/races.js';
import { LAYOUTS } from './session.js';
import { LEGEND } from '../explore/story.js';
import { type Markup, markup } from '../html/markup.js';

function choice(label: string, name: string, titles: readonly string[], selected = 0): Markup {
  const options = titles.map((title, index) => markup`<option${index === selected && ' selected'}>${title}</option>`);
  return markup`<label>${label} <select name="${name}">${options}</select></label>`;
}

const count = (label: string, name: string, value: number) =>
  markup`<label>${label} <input name="${name}" type="number" min="0" max="${2 ** 31}" value="${value}" required></label>`;

/** The playground's controls. The script fills in what they lead to. */
export function playgroundForms(script: string): Markup {
  return markup`<p>This page runs the specification itself: the same machines that judge a port and that the explorer searches.</p>
<noscript><p><b>It needs JavaScript.</b></p></noscript>
<h2 id="split-a-range"><a href="#split-a-range">Split a range</a></h2>
<form id="split" autocomplete="off">
<div class="controls">${choice(
    'Layout',
    'layout',
    LAYOUTS.map(({ title }) => title),
  )}${choice('Mode', 'mode', MODES, MODES.indexOf('bdio'))}
${count('Position', 'position', 1000)}${count('Length', 'bytes', 17_000)}</div>
<div class="controls"><button class="primary" value="read">Read</button><button class="primary" value="write">Write</button>
<button value="writeback" formnovalidate>Write back</button><button value="evict" formnovalidate>Evict clean pages</button><button value="reset" formnovalidate>Start again</button></div>
</form>
<div id="split-status" class="outcome" role="status"></div><div id="split-view"></div>
<h2 id="step-through-a-race"><a href="#step-through-a-race">Step through a race</a></h2>
<form id="race" autocomplete="off">
<div class="controls">${choice(
    'Race',
    'race',
    RACES.map(({ id, title }) => `${id}: ${title}`),
  )}
<label class="switch"><input name="repaired" type="checkbox"> Turn its repair on</label></div>
<div class="controls"><button class="primary" value="next">Next step</button><button value="back">Back</button><button value="end">To the end</button></div>
</form>
<div id="race-status" class="outcome" role="status"></div><div id="race-view"></div><p class="note">${LEGEND}</p>
<script src="${script}"></script>`;
}
