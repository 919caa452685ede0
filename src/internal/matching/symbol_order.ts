// Symbols cannot be sorted by name, since two can have the same description. So each is numbered
// when it is first seen, and keeps its number for as long as some key holds it. A WeakMap would
// save counting the holders, but not every engine lets a symbol be its key.

/** One order for the symbols that are property keys in a table's keys. */
export type SymbolOrder = Map<symbol, { readonly rank: number; holders: number }>;

let nextRank = 0;

/** Sorts `symbols` in place. They are added to `held`, and keep their ranks until its release. */
export function holdAndSort(order: SymbolOrder, symbols: symbol[], held: symbol[]): void {
  for (const symbol of symbols) {
    const place = order.get(symbol) ?? { rank: nextRank++, holders: 0 };
    place.holders++;
    order.set(symbol, place);
    held.push(symbol);
  }
  symbols.sort((a, b) => order.get(a)!.rank - order.get(b)!.rank);
}

export function releaseSymbols(order: SymbolOrder, held: symbol[] | undefined): void {
  held?.forEach((symbol) => {
    const place = order.get(symbol)!;
    place.holders--;
    if (place.holders === 0) order.delete(symbol);
  });
}
