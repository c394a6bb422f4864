// Draws the figures that offbeat.report builds, in the reader's theme, and sorts tables.
"use strict";

window.Offbeat = (() => {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const touch = matchMedia("(pointer: coarse)");
  const figures = new WeakMap();
  const CONFIG = { displayModeBar: false, showTips: false, showAxisRangeEntryBoxes: false };
  const DATA_KEYS = new Set(["x", "y", "z", "meta"]);

  // A copy, since Plotly writes into what it is given.
  function recolour(value, palette, isColour = false) {
    if (typeof value === "string") return (isColour && palette[value]) || value;
    if (Array.isArray(value)) return value.map((item) => recolour(item, palette, isColour));
    if (value === null || typeof value !== "object") return value;
    const copy = {};
    for (const [key, item] of Object.entries(value)) {
      copy[key] = DATA_KEYS.has(key) ? item : recolour(item, palette, key.includes("color"));
    }
    return copy;
  }

  function draw(element, figure, config = figures.get(element)?.config) {
    if (!figures.has(element)) resizing.observe(element);
    const width = element.clientWidth;
    figures.set(element, { figure, config, width });
    const { data, layout } = recolour(figure, dark.matches ? figure.layout.meta.dark : {});
    if (width) layout.width = width;
    if (width < 500) layout.margin = { ...layout.margin, l: 36, r: 4 };
    // On a touch screen a drag has to scroll the page.
    if (touch.matches) layout.dragmode = false;
    return Plotly.react(element, data, layout, { ...CONFIG, ...config });
  }

  const resizing = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const { width } = figures.get(target);
      if (target.clientWidth && target.clientWidth !== width) {
        requestAnimationFrame(() => draw(target, figures.get(target).figure));
      }
    }
  });

  function redraw() {
    for (const element of document.querySelectorAll(".js-plotly-plot")) {
      if (figures.has(element)) draw(element, figures.get(element).figure);
    }
  }

  dark.addEventListener("change", redraw);
  // No frame is drawn while the page is laid out for paper, so the observer would be too late.
  matchMedia("print").addEventListener("change", redraw);

  // A cell sorts by the number in its data-sort, or else by its text. Blanks always come last.
  function sortable(table) {
    const heads = [...table.tHead.rows[0].cells];
    const words = new Intl.Collator(undefined, { numeric: true });
    heads.forEach((head, column) => {
      head.addEventListener("click", () => {
        const before = head.getAttribute("aria-sort");
        const rising = before ? before === "descending" : !head.classList.contains("number");
        const sign = rising ? 1 : -1;
        const compare = (one, other) => {
          const [a, b] = [one.cells[column], other.cells[column]];
          if (!("sort" in a.dataset)) return sign * words.compare(a.textContent, b.textContent);
          const [x, y] = [parseFloat(a.dataset.sort), parseFloat(b.dataset.sort)];
          return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y);
        };
        heads.forEach((other) => other.removeAttribute("aria-sort"));
        head.setAttribute("aria-sort", rising ? "ascending" : "descending");
        table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
      });
    });
  }

  return { draw, sortable };
})();
