// The report of many series: filtering the list, and opening one series.
"use strict";

(() => {
  const byId = (id) => document.getElementById(id);
  const [list, single] = document.querySelectorAll("main");
  const lines = [...document.querySelectorAll("a.line")];
  const incidents = [...document.querySelectorAll("[data-incident]")];
  const headline = list.querySelector("h1");
  const wholeHeadline = headline.textContent;
  const count = (number) => number.toLocaleString("en");
  const UNLISTED = { event: 0, text: "This page has no room for its event. See its own report.", score: "" };
  let incident = null;
  let listScroll = 0;

  // What each line says of its top event, and of its events in incidents.
  const series = lines.map((line) => ({
    line,
    address: line.getAttribute("href"),
    top: [...line.querySelector(".top").childNodes],
    score: line.lastElementChild.textContent,
    shares: JSON.parse(line.dataset.shares).map(([number, event, text, score]) => ({ number, event, text, score })),
  }));

  function addressOf({ address, line }, share) {
    if (!share || share.event === +line.dataset.top) return address;
    return address && share.event && `${address}-event-${share.event}`;
  }

  // With an incident chosen, a line shows and leads to its event in that incident.
  function showEvent(each, share) {
    const { line, top, score } = each;
    const other = share && share.event !== +line.dataset.top;
    line.querySelector(".top").replaceChildren(...(other ? [share.text] : top));
    line.lastElementChild.textContent = other ? share.score : score;
    if (addressOf(each, share)) line.href = addressOf(each, share);
    else line.removeAttribute("href");
  }

  function filter() {
    const wanted = byId("filter").value.trim().toLowerCase();
    const onlyEvents = byId("only-events").checked;
    for (const each of series) {
      const { line } = each;
      const takesPart = line.dataset.incidents.split(" ").includes(incident);
      const share = each.shares.find(({ number }) => number === +incident) ?? UNLISTED;
      if (each.shares.length) showEvent(each, takesPart ? share : null);
      const text = `${line.querySelector("b").textContent} ${line.querySelector(".top").textContent}`;
      line.hidden =
        !text.toLowerCase().includes(wanted) ||
        (onlyEvents && line.dataset.events === "0") ||
        (incident !== null && !takesPart);
    }
    byId("event-head").textContent = incident === null ? "Top event" : `Event in incident ${incident}`;
    describe(lines.filter((line) => !line.hidden));
  }

  function describe(shown) {
    const filtered = shown.length < lines.length;
    byId("shown").textContent = filtered ? `${count(shown.length)} of ${count(lines.length)}` : "";
    const events = shown.reduce((sum, line) => sum + +line.dataset.events, 0);
    const found = events ? `${count(events)} event${events > 1 ? "s" : ""}` : "No events";
    const place = byId("filtered").dataset.scope.replace("{}", `the ${count(shown.length)} series shown`);
    const ofShown = shown.length ? `${found} in ${place}` : "No series passes the filter";
    headline.textContent = filtered ? ofShown : wholeHeadline;
    byId("filtered").textContent = `A filter hides ${count(lines.length - shown.length)} series. Without it: ${wholeHeadline}.`;
    byId("filtered").hidden = !filtered;
  }

  function openChip(click) {
    const chip = click.target.closest("[data-share]");
    if (!chip) return;
    const each = series[lines.indexOf(chip.closest("a"))];
    const address = addressOf(each, each.shares[chip.dataset.share]);
    click.preventDefault();
    if (address) location.hash = address;
  }

  function chooseIncident(button) {
    incident = incident === button.dataset.incident ? null : button.dataset.incident;
    incidents.forEach((each) => each.setAttribute("aria-pressed", each.dataset.incident === incident));
    filter();
  }

  function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  }

  function loadPlotly() {
    if (window.Plotly) return;
    const textContent = byId("plotly").textContent;
    document.body.append(Object.assign(document.createElement("script"), { textContent }));
  }

  async function route() {
    const address = location.hash;
    const number = address.match(/^#series-(\d+)(-event-\d+)?$/)?.[1];
    const packed = byId(`packed-${number}`);
    const parts = packed && (await unpack(packed.textContent));
    if (address !== location.hash || (!parts && single.hidden)) return;
    if (!list.hidden) listScroll = scrollY;
    single.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
    single.replaceChildren();
    [list.hidden, single.hidden] = [Boolean(parts), !parts];
    if (!parts) return scrollTo(0, listScroll);

    loadPlotly();
    single.append(byId("series-header").content.cloneNode(true));
    single.querySelector(".subject b").textContent = lines[number - 1].querySelector("b").textContent;
    single.querySelector("h1").textContent = parts.headline;
    // The templates have escaped every name in these two parts.
    single.querySelector("header").insertAdjacentHTML("beforeend", parts.lead);
    single.insertAdjacentHTML("beforeend", parts.findings);
    single.querySelectorAll("table.sortable").forEach(Offbeat.sortable);
    single.querySelector("h1").focus();
    scrollTo(0, 0);
    Offbeat.showReport(parts.data);
  }

  byId("filter").oninput = byId("only-events").onchange = filter;
  incidents.forEach((button) => (button.onclick = () => chooseIncident(button)));
  byId("series").onclick = openChip;
  history.scrollRestoration = "manual";
  addEventListener("hashchange", route);
  filter();
  route();
})();
