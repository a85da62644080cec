import fc from 'fast-check';

// A property that names no seed of its own must not make the tests a matter of luck.
fc.configureGlobal({ seed: 1 });
