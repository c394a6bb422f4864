// The headline and the list of sources, each with its latest value and trend.

import { $, ask, askForRefresh, counted, fill, link, place, say, sayOrHide } from "./page.js";

const PAGE = 50;
const MOST_ROWS = 2000;
const TREND_POINTS = 60;
const ATTENTION = ["anomaly", "silent", "error"];
const plain = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
let known = new Map();
let limit = PAGE;
let hasFollowedLink = false;

// Gives the server's answer, and the chosen source, which is the worst if `wanted` is not in the list.
export async function refreshSources(wanted) {
  const have = [...known.values()].map(({ name, version, trend }) => [name, version, trend.at(-1)?.[0] ?? -1]);
  const answer = await ask("dashboard/sources", { body: { filter: $("filter").value, limit, chosen: wanted, have } });
  for (const source of answer.changed) {
    const before = known.get(source.name);
    const earlier = before && before.samples <= source.samples ? before.trend : [];
    known.set(source.name, { ...source, trend: [...earlier, ...source.trend].slice(-TREND_POINTS) });
  }
  if (answer.has_chosen && !answer.shows_chosen && place().source === wanted) {
    // The later one wins: a link clears the filter, and a filter the link.
    if (hasFollowedLink) $("filter").value = "";
    else history.replaceState(null, "", location.pathname);
    askForRefresh();
  }
  const chosen = answer.shows_chosen ? wanted : answer.shown[0];
  known = new Map([...answer.shown, chosen].filter((name) => known.has(name)).map((name) => [name, known.get(name)]));
  showHeadline(answer);
  showRows(answer, chosen);
  return { answer, source: known.get(chosen) };
}

function showHeadline({ statuses, unacknowledged, troubles }) {
  const counts = Object.entries(statuses);
  const sum = (pairs) => pairs.reduce((total, [, count]) => total + count, 0);
  const [all, troubled] = [sum(counts), sum(counts.filter(([status]) => ATTENTION.includes(status)))];
  let headline = all ? "Nothing is wrong right now" : "No source has sent a sample yet";
  if (troubles.length) headline = "The monitor needs attention";
  if (unacknowledged) headline = `${counted(unacknowledged, "event")} ${unacknowledged === 1 ? "waits" : "wait"} to be acknowledged`;
  if (troubled) headline = `${counted(troubled, "source")} ${troubled === 1 ? "needs" : "need"} attention`;
  const parts = counts.map(([status, count]) => `${count.toLocaleString("en")} ${status}`).join(", ");
  const tally = `${counted(all, "source")}: ${parts}. ${counted(unacknowledged, "event")} to acknowledge.`;
  say($("headline"), headline);
  say($("tally"), all ? tally : "Post one to /api/sources/NAME/samples.");
  document.title = `${troubled || unacknowledged ? `(${troubled || unacknowledged}) ` : ""}Offbeat monitor`;
}

function showRows({ shown, matching }, chosen) {
  const sources = shown.map((name) => known.get(name)).filter(Boolean);
  fill($("sources").tBodies[0], "source-row", sources, (source) => source.name, (row, source) => {
    row.setAttribute("aria-current", source.name === chosen);
    if (row.dataset.version === String(source.version)) return;
    row.dataset.version = source.version;
    say(row.querySelector("a"), source.name);
    row.querySelector("a").href = link(source.name);
    say(row.querySelector(".count"), source.unacknowledged || "");
    row.querySelector(".chip").hidden = !source.muted;
    say(row.querySelector(".status"), source.status);
    row.querySelector(".status").className = `status ${source.status}`;
    say(row.querySelector(".latest"), number(source.values?.[0]));
    row.querySelector(".latest").title = latestValues(source);
    row.querySelector("path").setAttribute("d", trendPath(source.trend.map(([, value]) => value)));
  });
  const rest = matching - shown.length;
  sayOrHide($("more"), rest > 0 && limit < MOST_ROWS ? `Show more (${rest.toLocaleString("en")} not shown)` : null);
}

export function number(value) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size >= 1e12 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  return (size >= 1000 ? whole : plain).format(value);
}

export function latestValues({ channels, values }) {
  return channels.slice(0, 12).map((name, place) => `${name} ${number(values?.[place])}`).join(", ");
}

// In a box of 100 by 20. A missing value breaks the line.
function trendPath(values) {
  const present = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...present), Math.max(...present)];
  const x = (place) => (100 * (place + TREND_POINTS - values.length)) / (TREND_POINTS - 1);
  const y = (value) => (high > low ? 19 - 18 * ((value / 2 - low / 2) / (high / 2 - low / 2)) : 10);
  const step = (value, place) => {
    const point = `${x(place).toFixed(1)} ${y(value).toFixed(1)}`;
    return (values[place - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  };
  return values.map((value, place) => (value === null ? "" : step(value, place))).join("");
}

$("sources").tBodies[0].addEventListener("click", ({ target }) => {
  const row = target.closest("tr");
  if (row) location.hash = link(row.dataset.key);
});
addEventListener("hashchange", () => {
  hasFollowedLink = true;
});
$("filter").addEventListener("input", () => {
  hasFollowedLink = false;
  limit = PAGE;
  askForRefresh();
});
$("more").addEventListener("click", () => {
  limit = Math.min(2 * limit, MOST_ROWS);
  askForRefresh();
});
