// The reference engine with one part of its protocol taken out.

const noLock = () => () => {};

function withoutLock(port, name, kind) {
  const lockOf = (env) => (wanted) => {
    const lock = env.lock(wanted);
    const whole = { shared: () => lock.shared(), exclusive: () => lock.exclusive() };
    return wanted.startsWith(name) ? { ...whole, [kind]: noLock } : whole;
  };
  return { ...port, create: (env) => port.create({ ...env, lock: lockOf(env) }) };
}

/** `change` is given the layers of each new instance. */
function changed(port, change) {
  const create = (env) => {
    const stack = port.create(env);
    change(stack.layers);
    return stack;
  };
  return { ...port, create };
}

export const damaged = (port) => ({
  'the fill lock': withoutLock(port, 'fill', 'exclusive'),
  'the read lock': withoutLock(port, 'inode', 'shared'),
  'the invalidation': changed(port, ({ writeback, cache }) => {
    writeback.invalidate = (file, start, end) => writeback.write(cache.within(file, start, end));
  }),
  'the flush before it': changed(port, ({ writeback, cache }) => {
    writeback.invalidate = function* (file, start, end) {
      for (const page of yield* writeback.idlePages(file, start, end)) cache.drop(page);
    };
  }),
  'stable pages': changed(port, ({ cache }) => {
    const add = cache.add.bind(cache);
    const busy = {
      configurable: true,
      get() {
        return this.state === 'filling';
      },
    };
    cache.add = (file, index) => Object.defineProperty(add(file, index), 'busy', busy);
  }),
  'the zeroing': changed(port, ({ disk }) => {
    disk.zero = () => undefined;
  }),
});
