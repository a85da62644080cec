// The script of the playground and the search. The build bundles it for the browser, with all of the spec that it imports.
import { runRace } from '../properties/explore/rerun.js';
import { startPlayground } from '../report/playground/main.js';
import { startSearch } from '../report/site/search.js';

const results = document.getElementById('search-results');
if (results) startSearch(results);
else startPlayground(runRace);
