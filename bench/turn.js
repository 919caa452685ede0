const TURN_MS = 20;

/** Runs as many batches as fit in one turn, and adds them to `total`. */
export async function takeTurn({ prepare, calls }, total) {
  const end = performance.now() + TURN_MS;
  do {
    const batch = prepare();
    const start = performance.now();
    await batch();
    total.ms += performance.now() - start;
    total.calls += calls;
  } while (performance.now() < end);
}
