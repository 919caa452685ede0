// The line for one lock: Lamport's bakery algorithm, on the entries of a folder.
//
// Each contender has one entry, `<number>.<id>`, which answers a knock for exactly as long as its
// owner lives and wants the lock. Entries are ordered by number, and then by id.
//
//   1. Make the entry with the number 0, which means "choosing".
//   2. List the folder, and rename the entry to one more than the highest number.
//   3. List the folder, and wait until all those that were choosing have chosen.
//   4. List the folder, and wait for the nearest entry ahead to close. With none ahead, hold the lock.
//
// Never two holders: let A's entry be ahead of B's. If A began after B had chosen, it would have
// seen B's number and taken a higher one. So A was choosing or had chosen by B's step 3. A listing
// can miss an entry that is being renamed, but not one that stands all through it, so B's step 4
// sees A's number. B then waits until A's entry is gone or refuses a knock.
//
// Anyone may remove an entry that refuses a knock. Ids are never used again, so that cannot hit a
// later entry, however many race to do it. An entry may refuse for a moment before it listens, but
// then its owner's rename fails, and it starts again.

/** The entries of one lock. Each method is one step, between which other contenders may act. */
export interface Folder {
  /** Makes an entry that answers, and returns the function that stops it answering. */
  open(name: string): Promise<() => void>;
  list(): string[] | Promise<string[]>;
  /** These two return false if there is no such entry. */
  rename(from: string, to: string): boolean | Promise<boolean>;
  remove(name: string): boolean | Promise<boolean>;
  /** Whether the entry answers. With `signal`, an answer is kept back until that may have changed. */
  knock(name: string, signal?: AbortSignal): Promise<boolean>;
  /** Lets a moment pass. */
  pause(signal: AbortSignal): Promise<unknown>;
}

/** Gives up a place. Resolves with false if someone else had removed it. */
export type Leave = () => Promise<boolean>;

export interface Contender {
  readonly folder: Folder;
  readonly signal: AbortSignal;
  readonly mayWait: boolean;
  createId(): string;
}

const CHOOSING = 0;
/** Choosing takes microseconds, so one that may not wait gives it this many pauses. */
const PAUSES_FOR_CHOOSER = 50;

const numberOf = (name: string): number => parseInt(name);
const byPlace = (a: string, b: string): number => numberOf(a) - numberOf(b) || (a < b ? -1 : 1);

/** Resolves when it holds the lock, or with `undefined` if it may not wait and would have to. */
export async function standInLine(contender: Contender): Promise<Leave | undefined> {
  const { folder } = contender;
  const id = contender.createId();
  let name = `${CHOOSING}.${id}`;
  const close = await folder.open(name);
  const leave: Leave = async () => {
    try {
      return await folder.remove(name);
    } finally {
      close();
    }
  };

  let verdict: Verdict = "removed";
  try {
    const highest = (await folder.list()).reduce((most, each) => Math.max(most, numberOf(each)), 0);
    const chosen = `${highest + 1}.${id}`;
    if (await folder.rename(name, chosen)) {
      name = chosen;
      verdict = await waitForTurn(contender, name);
    }
  } finally {
    if (verdict !== "first") await leave();
  }
  if (verdict === "removed") return standInLine(contender);
  return verdict === "first" ? leave : undefined;
}

type Verdict = "first" | "behind" | "removed";

async function waitForTurn(contender: Contender, own: string): Promise<Verdict> {
  const { folder, signal, mayWait } = contender;
  /** A removal can take time to show in a listing. */
  const dead = new Set<string>();

  async function answers(name: string, until?: AbortSignal): Promise<boolean> {
    if (await folder.knock(name, until)) return true;
    dead.add(name);
    await folder.remove(name);
    return false;
  }

  async function isChoosing(name: string): Promise<boolean> {
    return numberOf(name) === CHOOSING && (await folder.list()).includes(name) && answers(name);
  }

  for (const name of await folder.list()) {
    for (let pauses = 0; await isChoosing(name); pauses++) {
      if (!mayWait && pauses === PAUSES_FOR_CHOOSER) return "behind";
      await folder.pause(signal);
    }
  }
  while (true) {
    const names = (await folder.list()).filter((name) => numberOf(name) > CHOOSING);
    const line = names.filter((name) => !dead.has(name)).sort(byPlace);
    const place = line.indexOf(own);
    if (place <= 0) return place === 0 ? "first" : "removed";
    if (await answers(line[place - 1]!, mayWait ? signal : undefined) && !mayWait) return "behind";
  }
}
