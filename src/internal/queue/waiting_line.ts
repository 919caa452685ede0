const OUT = -2;
const LISTED = -1;

/** A call in the line. It gets `grant` with a slot, or `refuse` without one; never both. */
export interface Waiter {
  readonly priority: number;
  grant(): void;
  refuse(reason: unknown): void;
  /** Its index in the heap, or `LISTED`, or `OUT`. Only the line writes this field and the next. */
  index: number;
  arrival: number;
  previous: Waiter | undefined;
  next: Waiter | undefined;
}

export function createWaiter(
  priority: number,
  grant: Waiter["grant"],
  refuse: Waiter["refuse"],
): Waiter {
  return { priority, grant, refuse, index: OUT, arrival: 0, previous: undefined, next: undefined };
}

function precedes(a: Waiter, b: Waiter): boolean {
  return a.priority === b.priority ? a.arrival < b.arrival : a.priority > b.priority;
}

/**
 * Waiters by priority, then by arrival. One that belongs last goes to a linked list in constant
 * time; only one that overtakes goes to a binary heap.
 */
export class WaitingLine {
  size = 0;
  #arrivals = 0;
  #first: Waiter | undefined;
  #last: Waiter | undefined;
  #heap: Waiter[] | undefined;

  add(waiter: Waiter): void {
    const last = this.#last;
    this.size++;
    waiter.arrival = this.#arrivals++;
    if (last && waiter.priority > last.priority) {
      return this.#sift(waiter, (this.#heap ??= []).length);
    }
    waiter.index = LISTED;
    waiter.previous = last;
    this.#last = waiter;
    if (last) last.next = waiter;
    else this.#first = waiter;
  }

  /** Removes and returns the next waiter. The line must not be empty. */
  take(): Waiter {
    const first = this.#first;
    const top = this.#heap?.[0];
    const waiter = top && (!first || precedes(top, first)) ? top : first!;
    this.remove(waiter);
    return waiter;
  }

  /** Does nothing if `waiter` is not in the line. */
  remove(waiter: Waiter): void {
    const { index, previous, next } = waiter;
    if (index === OUT) return;
    if (index === LISTED) {
      if (previous) previous.next = next;
      else this.#first = next;
      if (next) next.previous = previous;
      else this.#last = previous;
      waiter.previous = waiter.next = undefined;
    } else {
      const moved = this.#heap!.pop()!;
      if (moved !== waiter) this.#sift(moved, index);
    }
    waiter.index = OUT;
    if (!--this.size) {
      this.#arrivals = 0;
      this.#heap = undefined;
    }
  }

  /** Puts `waiter` into the heap, moving up or down from the hole at `index`. */
  #sift(waiter: Waiter, index: number): void {
    const heap = this.#heap!;
    for (;;) {
      let other = (index - 1) >> 1;
      if (!index || !precedes(waiter, heap[other]!)) {
        other = 2 * index + 1;
        if (other + 1 < heap.length && precedes(heap[other + 1]!, heap[other]!)) other++;
        if (other >= heap.length || !precedes(heap[other]!, waiter)) break;
      }
      (heap[index] = heap[other]!).index = index;
      index = other;
    }
    (heap[index] = waiter).index = index;
  }
}
