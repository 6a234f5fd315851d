// Lay out the panels that the server sends. What they hold is the library's to say, in charts/panels.py.

import { baseAxis, colour } from "./plotting.js";

const Y_AXIS = { nticks: 5, rangemode: "tozero", ticklabelstandoff: 4, automargin: false };

export const element = (tag, className, ...children) => {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
};

// A label behind a patch of its line's colour.
export function key({ label, colour, style = "" }) {
  const made = element("span", `key ${style}`, label);
  made.style.setProperty("--key", `var(--${colour})`);
  return made;
}

// The server gives a colour as its name and an opacity.
export function painted(trace) {
  const paint = (text) => colour(...text.split(" "));
  const fill = trace.fillcolor ? { fillcolor: paint(trace.fillcolor) } : {};
  return { ...trace, ...fill, line: { ...trace.line, color: paint(trace.line.color) } };
}

export const axisName = (letter, place) => `${letter}${place ? place + 1 : ""}`;

// The y axes of `panels`, one under the other, with a legend above each. Legends are HTML, so that they can wrap.
export function stack(canvas, panels, margin) {
  const legends = panels.map(({ title, unit, keys }) => {
    const named = keys.length > 1 || !title.startsWith(keys[0].label);
    const heading = element("span", "", element("b", "", title), ` ${unit}`);
    return element("p", "legend", heading, ...(named ? keys.map(key) : []));
  });
  canvas.querySelectorAll(".legend").forEach((legend) => legend.remove());
  canvas.append(...legends);
  const room = canvas.querySelector(".plot").clientHeight - margin.t - margin.b;
  const gaps = legends.map((legend, place) => legend.offsetHeight + (place ? 20 : 8));
  const height = (room - gaps.reduce((sum, gap) => sum + gap)) / panels.length;
  const axes = {};
  let top = 0;
  legends.forEach((legend, place) => {
    top += gaps[place];
    legend.style.top = `${margin.t + top - legend.offsetHeight - 6}px`;
    const domain = [Math.max(1 - (top + height) / room, 0), 1 - top / room];
    axes[axisName("yaxis", place)] = { ...baseAxis(), ...Y_AXIS, domain };
    top += height;
  });
  return axes;
}

// Plotly follows a new width by itself, but legends may wrap differently and other ticks may fit.
export function onNewWidth(target, draw) {
  let [width, timer] = [target.clientWidth, undefined];
  new ResizeObserver(() => {
    if (target.clientWidth === width || !target.clientWidth) return;
    width = target.clientWidth;
    clearTimeout(timer);
    timer = setTimeout(draw, 100);
  }).observe(target);
}
