// The list of events across sources, with acknowledgements and verdicts.

import { $, act, ask, askForRefresh, clock, fill, link, place, say, sayOrHide } from "./page.js";

const PAGE = 30;
const MOST_ROWS = 2000;
const WHY_QUIET = { muted: "no alert: muted", "not a fault": "no alert: like one that was not a fault" };
let known = new Map();
let limit = PAGE;
let revealed = null;

const linkedId = () => (/^\d{1,15}$/.test(place().event) ? Number(place().event) : null);

export async function refreshEvents(source) {
  const scope = $("scope").value;
  const body = {
    source: scope === "source" ? source?.name : null,
    only_verdicts: scope === "verdicts",
    until: $("until").value || null,
    timezone_of: source?.name ?? "",
    linked: linkedId(),
    limit,
    have: Object.fromEntries([...known].map(([id, event]) => [id, event.revision])),
  };
  const { shown, changed } = await ask("dashboard/events", { body });
  for (const event of changed) known.set(event.id, event);
  known = new Map(shown.filter((id) => known.has(id)).map((id) => [id, known.get(id)]));
  const events = [...known.values()];
  fill($("events"), "event-row", events, (event) => event.id, showEvent);
  for (const row of $("events").children) row.setAttribute("aria-current", Number(row.dataset.key) === linkedId());
  say($("until-zone"), source?.timezone ?? "");
  $("no-events").hidden = events.length > 0;
  $("older").hidden = events.length < limit || limit >= MOST_ROWS;
  $("acknowledge-all").hidden = events.filter((event) => !event.acknowledged).length < 2;
  return events;
}

// Once for each link, and after the chart above it has taken its room.
export function revealLinkedEvent() {
  const row = $("events").querySelector("[aria-current=true]");
  if (row && revealed !== location.hash) row.scrollIntoView({ block: "nearest" });
  revealed = row && location.hash;
}

function showEvent(row, event) {
  if (row.dataset.revision === String(event.revision)) return;
  row.dataset.revision = event.revision;
  const part = (name) => row.querySelector(`.${name}`);
  const [start, end] = [event.start, event.end ?? event.start].map((time) => clock(time, event.timezone));
  const [endDay, endTime] = end.split(", ");
  const lasted = !event.open && end !== start;
  say(part("source"), event.source);
  say(part("kind"), event.kind);
  part("status").hidden = !event.open;
  sayOrHide(part("severity"), event.severity === "critical" && !event.suppressed ? "critical" : null);
  const verdict = event.fault ? "a fault" : event.outgrown ? "grew after it was judged not a fault" : "not a fault";
  sayOrHide(part("quiet"), event.fault === null ? WHY_QUIET[event.suppressed] : verdict);
  say(part("when"), start + (lasted ? ` to ${start.startsWith(`${endDay},`) ? endTime : end}` : ""));
  part("when").href = link(event.source, Date.parse(event.start));
  say(part("summary"), event.summary);
  sayOrHide(part("evidence"), evidence(event));
  say(part("acknowledge"), event.acknowledged ? "Acknowledged" : "Acknowledge");
  part("acknowledge").disabled = event.acknowledged;
  part("acknowledge").hidden = Boolean(event.suppressed);
  const isDismissed = event.suppressed === "not a fault";
  say(part("verdict"), event.fault !== null ? "Undo verdict" : isDismissed ? "It is a fault" : "Not a fault");
  part("verdict").hidden = !["anomaly", "silence"].includes(event.type);
  row.classList.toggle("seen", event.acknowledged);
}

function evidence(event) {
  if (event.type !== "anomaly") return null;
  const parts = [`Score ${event.score?.toFixed(1) ?? "beyond measure"}`];
  if (event.channels.length > 1) {
    parts.push(event.channels.map((name, n) => `${name} ${Math.round(100 * event.shares[n])}%`).join(", "));
  }
  if (event.detectors.length) parts.push(`detected by ${event.detectors.join(", ")}`);
  return parts.join(" · ");
}

function acknowledge(button, events) {
  act(button, async () => {
    await Promise.all(events.map(({ id }) => ask(`api/events/${id}/acknowledge`, { method: "POST" })));
  });
}

function judge(button, event) {
  const fault = event.fault === null ? event.suppressed === "not a fault" : null;
  act(button, async () => {
    await ask(`api/events/${event.id}/verdict`, { body: { fault, last: event.last } });
    return fault === false ? `Events like this one on ${event.source} send no more alerts. A larger or different one does.` : null;
  });
}

$("events").addEventListener("click", ({ target }) => {
  const event = known.get(Number(target.closest("li")?.dataset.key));
  if (target.matches(".acknowledge")) acknowledge(target, [event]);
  if (target.matches(".verdict")) judge(target, event);
  if (target.matches("a")) $("name").scrollIntoView({ block: "nearest" });
});
$("acknowledge-all").addEventListener("click", ({ target }) => acknowledge(target, [...known.values()].filter((event) => !event.acknowledged)));
$("older").addEventListener("click", () => {
  limit = Math.min(2 * limit, MOST_ROWS);
  askForRefresh();
});
for (const id of ["scope", "until"]) {
  $(id).addEventListener("change", () => {
    limit = PAGE;
    askForRefresh();
  });
}
