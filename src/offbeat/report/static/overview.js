// The report of many series: filtering the list, and opening one series.
"use strict";

(() => {
  const byId = (id) => document.getElementById(id);
  const [list, single] = document.querySelectorAll("main");
  const lines = [...document.querySelectorAll("a.line")];
  const texts = lines.map((line) => line.querySelector("b").textContent + " " + line.querySelector(".top").textContent);
  const incidents = [...document.querySelectorAll("[data-incident]")];
  let incident = null;
  let listScroll = 0;

  function filter() {
    const wanted = byId("filter").value.trim().toLowerCase();
    const onlyEvents = byId("only-events").checked;
    lines.forEach((line, place) => {
      line.hidden =
        !texts[place].toLowerCase().includes(wanted) ||
        (onlyEvents && line.dataset.events === "0") ||
        (incident !== null && !line.dataset.incidents.split(" ").includes(incident));
    });
    const shown = lines.filter((line) => !line.hidden).length;
    const count = (number) => number.toLocaleString("en");
    byId("shown").textContent = shown < lines.length ? `${count(shown)} of ${count(lines.length)}` : "";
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
    const number = address.match(/^#series-(\d+)$/)?.[1];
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
    Offbeat.showReport(parts.data);
    single.querySelector("h1").focus();
    scrollTo(0, 0);
  }

  byId("filter").oninput = byId("only-events").onchange = filter;
  incidents.forEach((button) => (button.onclick = () => chooseIncident(button)));
  history.scrollRestoration = "manual";
  addEventListener("hashchange", route);
  filter();
  route();
})();
