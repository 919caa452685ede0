/** `setTimeout` fires at once when given more than this. */
const LONGEST_DELAY = 2 ** 31 - 1;

export type StopTimer = () => void;

/** Calls `callback` after `ms`, however long. `Infinity` sets no timer. */
export function startTimer(ms: number, callback: () => void): StopTimer | undefined {
  if (ms === Infinity) return;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = (left: number): void => {
    timer = setTimeout(() => {
      // In Workers, only the request that set a timer can clear it, so a stopped one may fire.
      if (timer === undefined) return;
      if (left > LONGEST_DELAY) wait(left - LONGEST_DELAY);
      else callback();
    }, Math.min(left, LONGEST_DELAY));
  };
  wait(ms);
  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}
