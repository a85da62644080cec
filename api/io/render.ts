export { renderJunit } from '../../report/junit.js';
export { renderReport } from '../../report/terminal.js';
export { counted } from '../../report/text.js';
