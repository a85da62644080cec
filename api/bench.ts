export { TRACE_FORMATS, type TraceFormat } from '../bench/traces/record.js';
export { surveyTrace } from '../bench/traces/survey.js';
export { traceText } from '../report/bench/trace.js';
