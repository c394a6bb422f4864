// The chosen source: its facts and its chart, live or at a past date.

import { $, act, ask, askForRefresh, clock, counted, link, place, say, sayOrHide } from "./page.js";
import { latestValues } from "./sources.js";

// A longer chart is thinned, so that every point changes with each new sample.
const MOST_EXACT_SAMPLES = 1500;
const THINNED_REFRESH_MS = 15000;
const CHANNELS_AT_ONCE = 12;
let shown = {};
let chosen = null;

export async function refreshChart(source, events) {
  chosen = source;
  $("detail").hidden = !source;
  if (!source) return;
  const around = place().source === source.name && place().around;
  offerChannels(source);
  const channel = $("channels").value;
  const query = { source: source.name, limit: $("span").value, ...(around && { around }), ...(channel && { channel }) };
  const view = JSON.stringify(query);
  const marks = events.filter((event) => event.source === source.name).map((event) => event.revision);
  const isSameView = shown.view === view;
  const content = JSON.stringify([isSameView && shown.isPast ? null : [source.samples, source.backlog], marks]);
  const isTooSoon = query.limit > MOST_EXACT_SAMPLES && Date.now() - shown.time < THINNED_REFRESH_MS;
  if (!isSameView || (shown.content !== content && !isTooSoon)) {
    const answer = await ask("dashboard/chart", { query: { ...query, ...(isSameView && shown.id && { have: shown.id }) } });
    const figure = answer?.patch ? patched(shown.figure, answer.patch) : answer;
    shown = { view, content, figure, id: answer?.id, isPast: answer?.is_past, time: Date.now() };
    if (!isSameView && document.activeElement !== $("date")) $("date").value = answer?.date ?? "";
    $("nearest").hidden = answer?.has_date !== false;
    $("empty").hidden = figure !== null;
    $("chart").hidden = figure === null;
    // A zoom lasts until the view changes.
    if (figure) await Offbeat.draw($("chart"), { data: figure.data, layout: { ...figure.layout, uirevision: view } });
  }
  showFacts(source, around);
}

function offerChannels({ name, channels }) {
  const offer = JSON.stringify([name, channels.length]);
  if ($("channels").dataset.offer === offer) return;
  $("channels").dataset.offer = offer;
  $("channels").hidden = channels.length <= CHANNELS_AT_ONCE;
  $("channels").replaceChildren(new Option("Channels in events", ""));
  for (let first = 0; first < channels.length; first += CHANNELS_AT_ONCE) {
    $("channels").add(new Option(`Channels ${first + 1} to ${Math.min(first + CHANNELS_AT_ONCE, channels.length)}`, first));
  }
}

// The inverse of chart_patch.py.
function patched(figure, { layout, traces, texts }) {
  const data = figure.data.map((trace, number) => {
    const before = trace.z ? trace.z[0] : trace.y;
    const column = (old, part) => traces[number].flatMap((piece) => (Array.isArray(piece) ? [piece[part]] : old.slice(piece.from, piece.to)));
    const y = column(before, 1);
    return { ...trace, x: column(trace.x, 0), ...(trace.z ? { z: [y] } : { y }), ...(texts[number] && { text: texts[number] }) };
  });
  return { data, layout: { ...figure.layout, ...layout } };
}

function showFacts(source, around) {
  const facts = [counted(source.samples, "sample")];
  if (source.latest) facts.unshift(`${latestValues(source)} at ${clock(source.latest, source.timezone)}`);
  if (source.late) facts.push(`${source.late} late`);
  if (source.repeated) facts.push(`${source.repeated} repeated`);
  if (source.set_aside) facts.push(`${source.set_aside} set aside`);
  if (source.status === "learning") facts.push("still learning what is normal");
  else if (source.cluster !== null) facts.push(`method ${source.method}`, `group ${source.cluster}`);
  say($("name"), source.name);
  say($("zone"), `The chart and the date field are in ${source.timezone} time.`);
  say($("facts"), facts.join(" · "));
  sayOrHide($("problem"), source.problem);
  if ($("notes").textContent !== source.notes.join("")) {
    const item = (note) => Object.assign(document.createElement("li"), { textContent: note });
    $("notes").replaceChildren(...source.notes.map(item));
  }
  $("live").hidden = !around;
  $("delete").hidden = !source.template;
}

$("date").addEventListener("change", () => {
  if ($("date").value >= "1970") location.hash = link(chosen.name, $("date").value);
});
$("live").addEventListener("click", () => {
  $("date").value = "";
  location.hash = link(chosen.name);
});
addEventListener("hashchange", () => {
  if (place().around !== $("date").value) $("date").blur();
});
for (const id of ["span", "channels"]) $(id).addEventListener("change", askForRefresh);
$("delete").addEventListener("click", ({ target }) => {
  const { name } = chosen;
  if (!confirm(`Delete ${name} with its samples, events and model? This cannot be undone.`)) return;
  act(target, async () => {
    await ask(`api/sources/${encodeURIComponent(name)}`, { method: "DELETE" });
    location.hash = "";
    return `Deleted ${name}.`;
  });
});
