export { plain, plainLines } from '../report/text.js';
