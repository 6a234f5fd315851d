// The cursor on a timeline, and the line under it that gives the values there.

import { figure } from "./plotting.js";

const HELP = matchMedia("(pointer: coarse)").matches
  ? "Tap the chart for its values."
  : "Point at the chart for its values. Drag across it to zoom in; double-click to see it all.";

export class Readout {
  constructor(element, readings) {
    this.caption = element.querySelector(".readout");
    this.cursor = element.querySelector(".cursor");
    this.readings = readings;
    this.clear();
  }

  clear() {
    this.index = undefined;
    this.cursor.hidden = true;
    this.caption.textContent = HELP;
  }

  // `pixelOf` gives the place on the chart of a point on its axis.
  show(data, clock, index, pixelOf) {
    this.index = index;
    const [since, until] = data.edges.slice(index, index + 2);
    const [first, stop] = data.periods.slice(index, index + 2);
    const periods = stop - first > 1 ? `${figure(first)} to ${figure(stop - 1)}` : figure(first);
    const parts = clock ? [part("", clock.describe(since, until))] : [];
    parts.push(part(stop - first > 1 ? "Periods" : "Period", periods));
    for (const [name, label] of Object.entries(this.readings)) {
      const line = data.lines[name];
      if (!line) continue;
      const ends = data.thinned ? [line.low[index], line.high[index]] : [line.mean[index]];
      parts.push(part(label, [...new Set(ends.map((each) => figure(each, 3)))].join(" to ")));
    }
    if (data.marks?.[index]) parts.push(part("Cycling periods", figure(data.marks[index])));
    this.caption.replaceChildren(...parts);
    const width = pixelOf(until) - pixelOf(since);
    Object.assign(this.cursor.style, { left: `${pixelOf(since)}px`, width: `${width}px` });
    this.cursor.classList.toggle("thin", width < 2);
    this.cursor.hidden = false;
  }
}

function part(label, value) {
  const span = document.createElement("span");
  span.append(`${label} `, Object.assign(document.createElement("b"), { textContent: value }));
  return span;
}
