// Exports whose code is loaded on first use. `import` needs a value for each name at once, so a getter would not do.

type Export = (...args: unknown[]) => unknown

function standIn(name: string, real: () => Export): Export {
  // A proxy must report its target's own `prototype`, and not the real class's. A bound class has none, and can still
  // be called with `new`.
  const target = Object.defineProperty(class {}.bind(undefined), 'name', { value: name }) as unknown as Export
  const proxy: Export = new Proxy(target, {
    apply: (_, receiver, args) => Reflect.apply(real(), receiver, args),
    construct: (_, args, newTarget) => Reflect.construct(real(), args, newTarget === proxy ? real() : newTarget),
    get: (_, key, receiver) => (key === 'name' ? name : Reflect.get(real(), key, receiver)),
    set: (_, key, value, receiver) => Reflect.set(real(), key, value, receiver),
    has: (_, key) => Reflect.has(real(), key),
    ownKeys: () => Reflect.ownKeys(real()),
    getPrototypeOf: () => Reflect.getPrototypeOf(real()),
    defineProperty: (_, key, property) => Reflect.defineProperty(real(), key, property),
    deleteProperty: (_, key) => Reflect.deleteProperty(real(), key),
    getOwnPropertyDescriptor: (_, key) => {
      const property = Reflect.getOwnPropertyDescriptor(real(), key)
      return property && { ...property, configurable: true }
    },
  })
  return proxy
}

/** Stand-ins for functions and classes. The first use of any of them calls `load`. */
export function lateExports<Name extends string>(
  names: Name[],
  load: () => Record<Name, Export>,
): Record<Name, Export> {
  let loaded: Record<Name, Export> | undefined
  const loadOnce = (): Record<Name, Export> => {
    if (loaded) return loaded
    loaded = load()
    for (const name of names) {
      if (loaded[name].prototype) loaded[name].prototype.constructor = standIns[name]
    }
    return loaded
  }
  const entries = names.map((name) => [name, standIn(name, () => loadOnce()[name])])
  const standIns = Object.fromEntries(entries) as Record<Name, Export>
  return standIns
}
