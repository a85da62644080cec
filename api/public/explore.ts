export type { ExploreReport, Finding, ScenarioResult, StoryLine } from '../../properties/explore/results.js';
export type { Ingredient, ProtocolName } from '../../spec/protocol/ingredients.js';
export type { CallPattern, Scenario } from '../../spec/protocol/scenarios/scenario.js';
export { explore, type ExploreOptions } from '../commands/explore.js';
