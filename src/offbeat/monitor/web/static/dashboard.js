// The dashboard's refresh, which runs one round at a time, since each builds on the last.

import { refreshChart } from "./chart.js";
import { refreshEvents, revealLinkedEvent } from "./events.js";
import { showMutes } from "./mutes.js";
import { $, act, ask, place, say, sayOrHide } from "./page.js";
import { refreshSources } from "./sources.js";

const REFRESH_MS = 1000;
let chosen = null;
let isWanted = false;
let wake = () => {};

async function refresh() {
  try {
    const view = () => JSON.stringify([$("filter").value, location.hash]);
    const asked = view();
    const { answer, source } = await refreshSources(place().source ?? chosen);
    chosen = source?.name ?? null;
    showMutes(answer.mutes);
    const isUnknown = place().source && !answer.has_chosen;
    sayOrHide($("trouble"), [...answer.troubles, isUnknown ? `There is no source ${place().source}.` : ""].join(" ").trim());
    await refreshChart(source, await refreshEvents(source));
    if (asked === view()) allowActions(true);
    revealLinkedEvent();
  } catch (error) {
    if (error.name !== "Error") say($("headline"), "The monitor does not answer");
    sayOrHide($("trouble"), `What you see may be out of date. Trying again. (${error.message})`);
  }
}

// Until the page has caught up with a new filter or link, these would aim at the source from before.
function allowActions(isAllowed) {
  $("mute").disabled = $("delete").disabled = !isAllowed;
}

$("filter").addEventListener("input", () => allowActions(false));
addEventListener("hashchange", () => allowActions(false));
for (const name of ["refresh", "hashchange", "visibilitychange"]) {
  addEventListener(name, () => {
    isWanted = true;
    wake();
  });
}
$("outcome").addEventListener("click", () => sayOrHide($("outcome"), null));
$("test-alert").addEventListener("click", ({ target }) => {
  act(target, async () => {
    sayOrHide($("outcome"), "Sending a test alert…");
    const results = await ask("api/alerts/test", { method: "POST" });
    return results.map(({ channel, problem }) => `${channel}: ${problem ?? "sent."}`).join(" ");
  });
});

for (;;) {
  isWanted = false;
  await refresh();
  if (isWanted) continue;
  await new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, document.hidden ? 10 * REFRESH_MS : REFRESH_MS);
  });
}
