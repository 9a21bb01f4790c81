// Scrolling strips of the last seconds, drawn with uPlot.
import { show } from "./dom.js";

export const WINDOW_S = 8;
const HEIGHT_PX = 96;
const AXIS_PX = 26;

function lineStyle({ side, guide }, colours) {
  const dash = guide ? [2, 3] : side === "right" ? [7, 3] : [];
  return {
    stroke: colours.getPropertyValue(side ? `--${side}` : "--ink"),
    width: guide ? 1.25 : 1.5,
    dash: dash.map((length) => length * devicePixelRatio),
    points: { show: false },
  };
}

class Strip {
  constructor(figure, hasTimeAxis) {
    this.figure = figure;
    this.lines = JSON.parse(figure.dataset.lines);
    this.clear();
    const box = figure.lastElementChild;
    const height = HEIGHT_PX + (hasTimeAxis ? AXIS_PX : 0);
    const colours = getComputedStyle(figure);
    const seconds = (_, ticks) => ticks.map((tick) => (tick < 0 ? "" : `${tick} s`));
    const options = {
      width: 600,
      height,
      legend: { show: false },
      cursor: { show: false },
      padding: [6, 12, 6, 0],
      scales: {
        x: { time: false, range: (_, first, last) => [(last ?? 0) - WINDOW_S, last ?? 0] },
        y: { range: (_, low, high) => this.#span(low, high) },
      },
      axes: [{ show: hasTimeAxis, size: AXIS_PX, values: seconds }, { size: 48, space: 22 }],
      series: [{}, ...this.lines.map((line) => lineStyle(line, colours))],
    };
    this.plot = new uPlot(options, this.columns, box);
    new ResizeObserver(() => {
      if (box.clientWidth) this.plot.setSize({ width: box.clientWidth, height });
    }).observe(box);
  }

  clear() {
    this.columns = [[], ...this.lines.map(() => [])];
    this.range = null;
  }

  take(frame) {
    const [times, ...values] = this.columns;
    times.push(...frame.times_s);
    this.lines.forEach(({ name }, index) => {
      values[index].push(...(frame.samples[name] ?? frame.times_s.map(() => null)));
    });
    const old = times.findIndex((time) => time >= times.at(-1) - WINDOW_S);
    for (const column of this.columns) column.splice(0, old);
    // Real hardware may lack a channel that the simulator has.
    show(this.figure, this.lines.some(({ name }) => name in frame.samples));
  }

  /** The scale holds still while the signal fits it, since a restless one cannot be read. */
  #span(low, high) {
    if (low === null) return [0, 1];
    const size = Math.max(high - low, 1);
    const fits = this.range && low - size / 50 >= this.range[0] && high + size / 50 <= this.range[1];
    if (!fits || this.range[1] - this.range[0] > 2 * size) {
      const middle = (low + high) / 2;
      this.range = [middle - 0.6 * size, middle + 0.6 * size];
    }
    return this.range;
  }
}

export class Strips {
  constructor(root) {
    const figures = [...root.querySelectorAll(".strip")];
    this.strips = figures.map((figure) => new Strip(figure, figure === figures.at(-1)));
  }

  clear() {
    for (const strip of this.strips) strip.clear();
  }

  take(frame) {
    if (frame.times_s.length) for (const strip of this.strips) strip.take(frame);
  }

  draw() {
    for (const strip of this.strips) strip.plot.setData(strip.columns);
  }
}
