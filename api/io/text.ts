export { plain, plainLines, shellWord } from '../../report/text.js';
