import { MODES } from '../../spec/ports/stack.js';
import { RACES } from '../../spec/protocol/scenarios/races.js';
import { LINUX_RULES } from '../../spec/sequential/vfs/state.js';
import { LEGEND } from '../explore/story.js';
import { type Markup, markup } from '../html/markup.js';
import { grouped } from '../text.js';
import { NUMBER_FORMS } from './address.js';
import { FILE_BYTES, LAYOUTS, PAGE_SIZE } from './session.js';

function choice(label: string, name: string, among: readonly { id: string; title: string }[], first?: string): Markup {
  const options = among.map(
    ({ id, title }) => markup`<option value="${id}"${id === first && ' selected'}>${title}</option>`,
  );
  return markup`<label>${label} <select name="${name}">${options}</select></label>`;
}

const count = (label: string, name: string, value: number) =>
  markup`<label>${label} <input name="${name}" type="text" size="9" value="${value}" spellcheck="false" autocapitalize="off" aria-describedby="split-limits"></label>`;

/** The playground's controls. The script fills in what they lead to. */
export function playgroundForms(script: string): Markup {
  const modes = MODES.map((id) => ({ id, title: id }));
  const races = RACES.map(({ id, title }) => ({ id, title: `${id}: ${title}` }));
  return markup`<p>This page runs the specification itself: the same machines that judge a port and that the explorer searches. Its address holds all that you do here, so you can keep it or send it.</p>
<noscript><p><b>It needs JavaScript.</b></p></noscript>
<h2 id="split-a-range"><a href="#split-a-range">Split a range</a></h2>
<p class="note" id="split-limits">Position and length are bytes, ${NUMBER_FORMS}. The file can grow to ${grouped(FILE_BYTES)} bytes, in pages of ${grouped(PAGE_SIZE)}. In mode <code>direct</code>, both must be multiples of ${LINUX_RULES.directAlignment}. The other <a href="terms.html#modes">modes</a> take any range.</p>
<form id="split" autocomplete="off">
<div class="controls">${choice('Layout', 'layout', LAYOUTS)}${choice('Mode', 'mode', modes, 'bdio')}
${count('Position', 'position', 1000)}${count('Length', 'bytes', 17_000)}</div>
<div class="controls"><button class="primary" value="read">Read</button><button class="primary" value="write">Write</button>
<button value="writeback">Write back</button><button value="evict">Evict clean pages</button><button value="reset">Start again</button></div>
</form>
<div id="split-status" class="outcome" role="status"></div><div id="split-view"></div>
<h2 id="step-through-a-race"><a href="#step-through-a-race">Step through a race</a></h2>
<form id="race" autocomplete="off">
<div class="controls">${choice('Race', 'race', races)}
<label class="switch"><input name="repaired" type="checkbox"> Turn its repair on</label></div>
<div id="race-about"></div>
<div class="controls stepper"><button class="primary" value="next">Next step</button><button value="back">Back</button><button value="end">To the end</button></div>
<div id="race-view"></div><div id="race-status" class="outcome" role="status"></div>
</form>
<p class="note">${LEGEND}</p>
<script src="${script}"></script>`;
}
