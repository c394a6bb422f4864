// Unpacks the report's data, and puts the part that is in view into an empty chart.
"use strict";

Offbeat.lines = (() => {
  const KINDS = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };
  const BUCKETS = 1200;
  const HEAT_CELLS = 250;

  function unpack(packed) {
    if (packed.values) return packed.values;
    const { kind, bytes, zero, unit, blank } = packed;
    const numbers = new KINDS[kind](Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0)).buffer);
    const scaled = (level) => (level === blank ? NaN : zero + level * unit);
    packed.values = unit ? Float64Array.from(numbers, scaled) : numbers;
    return packed.values;
  }

  function firstAtLeast(sorted, value) {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sorted[middle] < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  // The points to draw: the lowest and the highest in each bucket, about a pixel wide.
  function visible(x, y, [left, right]) {
    const first = Math.max(firstAtLeast(x, left) - 1, 0);
    const stop = Math.min(firstAtLeast(x, right) + 1, x.length);
    if (stop - first <= 3 * BUCKETS) return Array.from({ length: stop - first }, (_, i) => first + i);
    const bucketOf = (at) => Math.floor(((x[at] - left) / (right - left)) * BUCKETS);
    const points = [];
    for (let at = first; at < stop; ) {
      const bucket = bucketOf(at);
      let [low, high] = [at, at];
      for (; at < stop && bucketOf(at) === bucket; at++) {
        if (y[at] < y[low] || isNaN(y[low])) low = at;
        if (y[at] > y[high] || isNaN(y[high])) high = at;
      }
      points.push(Math.min(low, high));
      if (low !== high) points.push(Math.max(low, high));
    }
    return points;
  }

  // Dates go as text, because Plotly would read numbers in the reader's own time zone.
  function position(report, x) {
    if (!report.dates) return x;
    const tenths = Math.floor((x - Math.floor(x)) * 10);
    return new Date(Math.floor(x)).toISOString().slice(0, -1) + tenths;
  }

  // Which of `x` lie in an event of `channel`, or next to one.
  function inEvents(report, channel, x) {
    const flagged = new Uint8Array(x.length);
    for (const { extent, channels, missing } of report.events) {
      if (missing || !channels.includes(channel)) continue;
      if (extent[1] < x[0] || extent[0] > x.at(-1)) continue;
      flagged.fill(1, Math.max(firstAtLeast(x, extent[0]) - 1, 0), firstAtLeast(x, extent[1]) + 1);
    }
    return flagged;
  }

  // The normal range as a closed outline for each run of known rows. Where rows share a pixel,
  // the outline takes their outermost values.
  function outline(source, channel, [left, right]) {
    const shape = { x: [], y: [] };
    if (!source.lower[channel]) return shape;
    const [x, lower, upper] = [source.x, source.lower[channel], source.upper[channel]].map(unpack);
    const first = Math.max(firstAtLeast(x, left) - 1, 0);
    const stop = Math.min(firstAtLeast(x, right) + 1, x.length);
    const width = stop - first > 3 * BUCKETS ? (right - left) / BUCKETS : 0;
    let run = [];
    const close = () => {
      if (!run.length) return;
      const back = [...run].reverse();
      shape.x.push(...run.map((point) => point.x), ...back.map((point) => point.x), null);
      shape.y.push(...run.map((point) => point.high), ...back.map((point) => point.low), null);
      run = [];
    };
    for (let at = first; at < stop; ) {
      const point = { x: x[at], low: Infinity, high: -Infinity };
      do {
        if (!isNaN(lower[at] + upper[at])) {
          point.low = Math.min(point.low, lower[at]);
          point.high = Math.max(point.high, upper[at]);
        }
      } while (++at < stop && x[at] < point.x + width);
      if (point.low < Infinity) run.push(point);
      else close();
    }
    close();
    return shape;
  }

  // Each value as the highest within `reach`, since a cell narrower than a pixel is not drawn.
  function widened(x, y, reach) {
    return y.map((_, at) => {
      const near = y.slice(firstAtLeast(x, x[at] - reach / 2), firstAtLeast(x, x[at] + reach / 2));
      return Math.max(y[at], ...near);
    });
  }

  // The part of a straight line that is in view, so that its far end does not stretch the y axis.
  function clipped([from, to], [start, end], [left, right]) {
    const x = [Math.max(from, left), Math.min(to, right)];
    return { x, y: x.map((at) => start + ((end - start) * (at - from)) / (to - from)) };
  }

  // `sourceOf(channel)` gives the best stretch for a channel, and `sourceOf()` that for the score.
  function fill(report, chart, channels, range, sourceOf) {
    const place = (x) => position(report, x);
    const made = new Map();
    const inView = report.events.filter(({ extent }) => extent[1] > range[0] && extent[0] < range[1]);

    function line(role, channel) {
      const source = sourceOf(channel);
      const packed = role === "score" ? source.score : source[role][channel];
      if (!made.has(packed)) {
        const [x, y] = [unpack(source.x), unpack(packed)];
        const points = visible(x, y, range);
        const at = points.map((point) => x[point]);
        const values = points.map((point) => (isNaN(y[point]) ? null : y[point]));
        made.set(packed, { at, x: at.map(place), y: values });
      }
      return made.get(packed);
    }

    // Some points of a line, and the point after each run of them, which breaks it.
    function part({ x, y }, wanted) {
      const points = [...y.keys()].filter((at) => wanted(at) || (at > 0 && wanted(at - 1)));
      return { x: points.map((at) => x[at]), y: points.map((at) => (wanted(at) ? y[at] : null)) };
    }

    function contents({ role, lane }) {
      const channel = channels[lane];
      if (role === "pins" || role === "labels" || role === "shades") return {};
      if (role === "threshold") return { x: range.map(place), y: range.map(() => report.threshold) };
      if (role === "range") {
        const { x, y } = outline(sourceOf(channel), channel, range);
        return { x: x.map((at) => (at === null ? null : place(at))), y };
      }
      if (role === "trend") {
        const trends = inView.filter((event) => event.trend && event.channels[0] === channel);
        const ends = trends.map((event) => clipped(event.extent, event.trend, range));
        return {
          x: ends.flatMap(({ x }) => [...x.map(place), null]),
          y: ends.flatMap(({ y }) => [...y, null]),
        };
      }
      if (role === "bands" || role === "missing") {
        const seen = inView.filter((event) => role === "bands" || event.missing);
        return {
          x: seen.flatMap(({ extent: [a, b] }) => [...[a, a, b, b, a].map(place), null]),
          y: seen.flatMap(() => [-1, 2, 2, -1, -1, null]),
        };
      }
      if (role === "flagged") {
        const observed = line("observed", channel);
        const flagged = inEvents(report, channel, observed.at);
        return part(observed, (at) => flagged[at]);
      }
      if (role === "lone") {
        const { x, y } = line("observed", channel);
        return part({ x, y }, (at) => y[at] != null && y[at - 1] == null && y[at + 1] == null);
      }
      const { at, x, y } = line(role, role === "score" ? undefined : channel);
      if (role === "observed") return { x, y, name: report.labels[channel] };
      return role === "heat" ? { x, z: [widened(at, y, (range[1] - range[0]) / HEAT_CELLS)] } : { x, y };
    }

    const title = (caption, lane) => report.labels[channels[lane]] ?? caption.text;
    return {
      data: chart.data.map((trace) => ({ ...trace, ...contents(trace.meta) })),
      layout: {
        ...chart.layout,
        xaxis: { ...chart.layout.xaxis, range: range.map(place) },
        annotations: chart.layout.annotations.map((a, lane) => ({ ...a, text: title(a, lane) })),
      },
    };
  }

  function extentOf(stretch) {
    const x = unpack(stretch.x);
    return [x[0], x.at(-1)];
  }

  // An event's rows and their surroundings. A silence may last beyond them.
  function viewOf(event) {
    const [left, right] = extentOf(event.window);
    return [left, event.missing ? Math.max(right, event.extent[1]) : right];
  }

  return { fill, extentOf, viewOf, isSparse: (stretch) => unpack(stretch.x).length < 2 * BUCKETS };
})();
