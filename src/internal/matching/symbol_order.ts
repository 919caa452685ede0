// Symbols cannot be sorted by name, since two can have the same description. So each is numbered
// when it is first seen, and keeps its number for as long as some key holds it. A WeakMap would
// save counting the holders, but not every engine lets a symbol be its key.

interface Place {
  readonly rank: number;
  holders: number;
}

/** One order for the symbols that are property keys in a table's keys. */
export class SymbolOrder {
  readonly #places = new Map<symbol, Place>();
  #nextRank = 0;

  /** Fixes the places of `symbols`, until they are released as often as they were held. */
  hold(symbols: symbol[]): void {
    for (const symbol of symbols) {
      const place = this.#places.get(symbol);
      if (place) place.holders++;
      else this.#places.set(symbol, { rank: this.#nextRank++, holders: 1 });
    }
  }

  release(symbols: symbol[]): void {
    for (const symbol of symbols) {
      const place = this.#places.get(symbol)!;
      place.holders--;
      if (place.holders === 0) this.#places.delete(symbol);
    }
  }

  /** Sorts held symbols in place. */
  sort(symbols: symbol[]): void {
    symbols.sort((a, b) => this.#places.get(a)!.rank - this.#places.get(b)!.rank);
  }
}
