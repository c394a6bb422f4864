// The report of one series: zooming, paging through channels, and the panel of the chosen event.
"use strict";

Offbeat.showReport = (report) => {
  const byId = (id) => document.getElementById(id);
  const { fill, extentOf, viewOf, isSparse } = Offbeat.lines;
  const overview = byId("overview");
  const lanes = report.overview.data.filter((trace) => trace.meta.role === "observed").length;
  const view = { range: report.extent, channels: report.channels, firstLane: 0, event: null };
  const rows = () => [...byId("events").tBodies[0].rows];
  const rowOf = (event) => rows().find((row) => +row.dataset.event === event.number);
  const numbered = (number) => report.events.find((event) => event.number === +number);

  // An event's window has every row, so it stands in for the thinned series where it can.
  function bestSource(channel) {
    if (!report.whole.thinned) return report.whole;
    const covers = ({ window }) => {
      if (window.thinned || (channel !== undefined && !window.observed[channel])) return false;
      const [left, right] = extentOf(window);
      return left <= view.range[0] && view.range[1] <= right;
    };
    return report.events.find(covers)?.window ?? report.whole;
  }

  function drawOverview() {
    const channels = view.channels.slice(view.firstLane, view.firstLane + lanes);
    const zoomed = view.range !== report.extent;
    byId("zoom-out").disabled = !zoomed;
    const thinningShows = zoomed || isSparse(report.whole);
    byId("thinned").hidden = !thinningShows || !channels.some((channel) => bestSource(channel).thinned);
    if (byId("lanes")) {
      const [first, total] = [view.firstLane, view.channels.length];
      byId("lanes").textContent = `Channels ${first + 1} to ${first + lanes} of ${total}`;
      byId("earlier-lanes").disabled = first === 0;
      byId("later-lanes").disabled = first + lanes >= total;
    }
    const figure = fill(report, report.overview, channels, view.range, bestSource);
    const pins = figure.data.find((trace) => trace.meta.role === "pins");
    const inView = report.events.filter(({ extent: [x] }) => view.range[0] < x && x < view.range[1]);
    if (zoomed && inView.length < 20) pins.text = report.events.map((event) => String(event.number));
    return Offbeat.draw(overview, figure, { doubleClick: false });
  }

  function zoomTo(range) {
    view.range = range;
    drawOverview();
  }

  function turnLanes(step) {
    view.firstLane = Math.max(0, Math.min(view.firstLane + step, view.channels.length - lanes));
    drawOverview();
  }

  function element(tag, properties) {
    return Object.assign(document.createElement(tag), properties);
  }

  function explain(event) {
    view.event = event;
    for (const [name, text] of Object.entries(event.texts)) byId(`detail-${name}`).textContent = text;
    for (const name of ["probability", "range", "expected"]) {
      byId(`detail-${name}`).parentElement.hidden = !event.texts[name];
    }
    byId("detail-detectors").parentElement.hidden = !event.detectors.length;
    byId("detail-thinned").hidden = !event.window.thinned;
    byId("detail-detectors").replaceChildren(
      ...event.detectors.map((name) => element("span", { className: "chip", textContent: name })),
    );
    byId("detail-shares").replaceChildren(
      ...event.shares.flatMap((share, place) => [
        element("span", { textContent: report.names[event.channels[place]] }),
        element("i", { style: `width: ${100 * share}%` }),
        element("span", { textContent: `${Math.round(100 * share)}%` }),
      ]),
    );
    const row = rowOf(event);
    rows().forEach((other) => other.setAttribute("aria-current", other === row));
    const list = row.closest(".scroll");
    const top = row.offsetTop - list.scrollTop;
    if (top < row.offsetHeight || top > list.clientHeight - row.offsetHeight) {
      list.scrollTop = row.offsetTop - list.clientHeight / 2;
    }
    const chart = report.details[event.channels.length];
    const alone = { ...report, events: [event] };
    const figure = fill(alone, chart, event.channels, viewOf(event), () => event.window);
    Offbeat.draw(byId("detail-chart"), figure);
  }

  function choose(event) {
    if (lanes < report.channels.length) {
      const involved = event.channels.filter((channel) => report.channels.includes(channel));
      view.channels = [...new Set([...involved, ...report.channels])];
      view.firstLane = 0;
    }
    zoomTo(viewOf(event));
    explain(event);
  }

  function chooseAndShow(event) {
    choose(event);
    byId("detail-chart").scrollIntoView({ block: "nearest" });
  }

  function chooseNeighbour(step) {
    const row = rows().at((rowOf(view.event).sectionRowIndex + step) % report.events.length);
    choose(numbered(row.dataset.event));
    return row;
  }

  function watchOverview() {
    const number = (x) => (report.dates ? overview._fullLayout.xaxis.r2l(x) : x);
    overview.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
        zoomTo(overview.layout.xaxis.range.map(number));
      }
    });
    overview.on("plotly_doubleclick", () => zoomTo(report.extent));
    overview.on("plotly_click", ({ points }) => {
      const x = number(points[0].x);
      const distance = ({ extent }) => Math.max(extent[0] - x, x - extent[1], 0);
      const [nearest] = [...report.events].sort((a, b) => distance(a) - distance(b));
      const reach = (8 * (view.range[1] - view.range[0])) / overview.clientWidth;
      if (nearest && distance(nearest) <= reach) choose(nearest);
    });
    byId("zoom-out").onclick = () => zoomTo(report.extent);
    if (byId("lanes")) {
      byId("earlier-lanes").onclick = () => turnLanes(-lanes);
      byId("later-lanes").onclick = () => turnLanes(lanes);
    }
  }

  function watchEvents() {
    for (const row of rows()) {
      row.onclick = () => chooseAndShow(numbered(row.dataset.event));
      row.onkeydown = (press) => {
        const step = { ArrowUp: -1, ArrowDown: 1 }[press.key];
        if (step) chooseNeighbour(step).focus();
        else if (press.key === "Enter" || press.key === " ") row.click();
        else return;
        press.preventDefault();
      };
    }
    byId("earlier-event").onclick = () => chooseNeighbour(-1);
    byId("later-event").onclick = () => chooseNeighbour(1);
    const link = document.querySelector(".lead a[href^='#event-']");
    const strongest = numbered(link.hash.split("-")[1]);
    link.onclick = (click) => {
      click.preventDefault();
      chooseAndShow(strongest);
    };
    const linked = numbered(location.hash.split("event-")[1]);
    if (linked) chooseAndShow(linked);
    else explain(strongest);
  }

  drawOverview();
  watchOverview();
  if (report.events.length) watchEvents();
};
