/** Where the runtime lacks the symbol, compilers of `using` look for the registered one. */
export function disposalSymbol(name: "dispose" | "asyncDispose"): symbol {
  return Symbol[name] ?? Symbol.for(`Symbol.${name}`);
}
