export { messageOf, UsageError } from '../../spec/ports/errors.js';
