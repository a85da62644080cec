// The playground's script. The build bundles it for the browser, with all of the spec that it imports.
import { runRace } from '../properties/explore/rerun.js';
import { startPlayground } from '../report/playground/main.js';

startPlayground(runRace);
