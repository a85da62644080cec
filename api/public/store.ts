export { openStore, type Store, type StoreOptions } from '../../adapters/store/store.js';
