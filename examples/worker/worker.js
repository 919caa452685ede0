// A Worker whose requests share one token refresh and take turns on one ledger.
import { waitUntil } from "cloudflare:workers";
import { serial, singleFlight } from "onelane";

let refreshes = 0;
const ledger = [];

// It returns plain data, which any request may use. A `Response` could not be shared.
const getToken = singleFlight(async () => {
  await scheduler.wait(200); // In place of a call to an identity provider.
  return `token-${++refreshes}`;
}, { waitUntil });

// Each call runs in its own request, so it can read that request's body.
const append = serial(async (request) => {
  const position = ledger.length;
  ledger[position] = await request.text();
  return position;
}, { waitUntil });

export default {
  async fetch(request) {
    const token = await getToken();
    return Response.json({ token, position: await append(request) });
  },
};
