// Draws analysis.findings.Plot with Plotly, which is fetched only when a page has a plot.

export const SIDE_STYLES = {
  left: { colour: "#0b63b5", symbol: "circle", dash: "solid", pattern: "" },
  right: { colour: "#b84a00", symbol: "square", dash: "8px,3px", pattern: "/" },
};
const OTHER_COLOURS = ["#17324d", "#00795c", "#7a3fd1", "#8a6d00", "#b0246b", "#5f6b76"];
const OTHER_SYMBOLS = ["diamond", "triangle-up", "cross", "star", "triangle-down", "x"];

export const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

let plotly;

export function loadPlotly() {
  plotly ??= new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = document.body.dataset.plotly;
    script.onload = () => resolve(window.Plotly);
    script.onerror = reject;
    document.head.append(script);
  });
  return plotly;
}

// Plotly reads tags and %{…} in any label, so users' text has to be escaped for it.
export function plain(text) {
  if (typeof text !== "string") return text;
  return text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function styleOf(side, index) {
  const turn = index % OTHER_COLOURS.length;
  const other = { colour: OTHER_COLOURS[turn], symbol: OTHER_SYMBOLS[turn], dash: "solid", pattern: "" };
  return SIDE_STYLES[side] ?? other;
}

export function baseLayout(xLabel, yLabel) {
  const axis = (label) => ({ title: { text: plain(label) }, automargin: true, zeroline: false });
  return {
    margin: { t: 10, r: 10, b: 45, l: 55 },
    font: { family: "system-ui, sans-serif", color: "#212529" },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    xaxis: axis(xLabel),
    yaxis: axis(yLabel),
    boxmode: "group",
  };
}

function errorBars(series, color) {
  const away = (limits) => limits.map((limit, i) => (limit === null ? null : Math.abs(limit - series.y[i])));
  return { array: away(series.high), arrayminus: away(series.low), visible: series.high.length > 0, color };
}

function tracesOf(series, index, all) {
  const earlier = all.slice(0, index);
  const style = styleOf(series.side, earlier.filter((other) => !other.side).length);
  // A side keeps its colour, so its later series of one kind differ in shape and strength.
  const repeat = earlier.filter((other) => series.side && other.side === series.side && other.kind === series.kind).length;
  const x = series.x.map(plain);
  const base = { x, y: series.y, name: plain(series.label), legendgroup: String(index), opacity: Math.max(0.35, 1 - 0.35 * repeat) };
  const marker = { color: style.colour, symbol: style.symbol + ["", "-open", "-open-dot"][repeat % 3], size: 7 };
  const line = { color: style.colour, dash: style.dash, width: 2 };
  switch (series.kind) {
    case "points":
      return [{ ...base, mode: "markers", marker, error_y: errorBars(series, style.colour) }];
    case "bars": {
      const filled = { color: style.colour, pattern: { shape: style.pattern } };
      return [{ ...base, type: "bar", marker: filled, error_y: errorBars(series, "#212529") }];
    }
    case "box":
      return [{ ...base, type: "box", marker, boxmean: true }];
    case "dashed":
      return [{ ...base, mode: "lines", line: { ...line, dash: series.side === "right" ? "dashdot" : "dot" } }];
    case "band": {
      const edge = { ...base, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
      return [
        { ...edge, y: series.low },
        { ...edge, y: series.high, fill: "tonexty", fillcolor: `${style.colour}30` },
        { ...base, mode: "lines", line },
      ];
    }
    default:
      return [{ ...base, mode: x.length <= 30 ? "lines+markers" : "lines", line, marker }];
  }
}

export async function draw(element, plot) {
  const Plotly = await loadPlotly();
  const layout = baseLayout(plot.x_label, plot.y_label);
  if (plot.series.some((series) => series.x.some((x) => typeof x === "string"))) {
    layout.xaxis.type = "category";
  }
  const bars = plot.series.filter((series) => series.kind === "bars").flatMap((series) => series.x);
  // One or two bars would fill the whole width.
  if (bars.length) layout.bargap = Math.max(0.2, 1 - bars.length / 8);
  await Plotly.react(element, plot.series.flatMap(tracesOf), layout, CONFIG);
  element.dataset.drawn = "true";
}

// A plot in a closed <details> has no size yet, so it waits until that is opened.
export function drawAll(root) {
  for (const element of root.querySelectorAll("[data-plot]:not([data-drawn])")) {
    if (element.closest("details:not([open])")) continue;
    element.dataset.drawn = "false";
    draw(element, JSON.parse(element.dataset.plot));
  }
}
