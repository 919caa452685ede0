/** Messages can name things that come from data, so there is a limit to how many are remembered. */
const MAX_WARNINGS = 1000;

const given = new Set<string>();

/** For a likely mistake that must not become an error. `message` names the cause and the cure. */
export function warnOnce(message: string): void {
  if (given.has(message) || given.size >= MAX_WARNINGS) return;
  given.add(message);
  console.warn(`onelane: ${message}`);
}
