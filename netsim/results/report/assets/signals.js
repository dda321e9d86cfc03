// A panel of curves. Like the panels of lanes.js, it turns a view into a picture:
// { traces, yaxis, height, legend, state }.

const SIGNAL_HEIGHT = 190;
const PADDING = 0.06;
const MOST_DECADES = 12;

// The part of a curve that is in view, with a point on either side.
function visiblePart(series, view) {
  const first = Math.max(rowAfter(series.time, view.start) - 1, 0);
  const last = rowAfter(series.time, view.end) + 1;
  return { x: series.time.slice(first, last), y: series.values.slice(first, last) };
}

// With a node picked, its own curves take the colours. A set-point keeps its signal's.
function curvesOf(panel, node) {
  const own = panel.series.filter(series => series.node === node);
  if (node === NOBODY || panel.series.every(series => series.node === NOBODY)) return panel.series;
  const signals = own.filter(series => ["line", "held"].includes(series.style));
  return own.map(series => {
    const place = signals.findIndex(
      signal => series === signal || series.name.startsWith(`${signal.name}, `));
    return { ...series, colour: place };
  });
}

function inkOf(series) {
  if (series.colour !== null) return colourOf(series.colour);
  return series.style.includes("guide") ? GUIDE_GREY : GREY;
}

function traceOf(series, view) {
  const isGuide = series.style.includes("guide");
  const isCrowd = series.colour === null && !isGuide;
  return {
    ...visiblePart(series, view),
    name: escaped(series.name),
    mode: series.style === "dots" ? "markers" : "lines",
    line: {
      color: inkOf(series),
      width: isCrowd ? 0.7 : isGuide ? 1.2 : 1.7,
      dash: isGuide ? "4px,3px" : "solid",
      shape: series.style.includes("held") ? "hv" : "linear",
    },
    marker: { color: inkOf(series), size: 4 },
    opacity: isCrowd || !series.sets_scale ? 0.55 : 1,
    hovertemplate: "%{fullData.name}: %{y:.5~g}<br>at %{x:.9~f} s<extra></extra>",
  };
}

// The vertical range of what is in view, so that zooming in shows a small excursion too.
function rangeOf(panel, traces, view) {
  let low = panel.from_zero ? 0 : Infinity;
  let high = -Infinity;
  for (const trace of traces) {
    trace.y.forEach((value, row) => {
      const isAhead = trace.line.shape === "hv" && trace.x[row] > view.end;
      if (isAhead || !Number.isFinite(value) || (panel.logarithmic && value <= 0)) return;
      const height = panel.logarithmic ? Math.log10(value) : value;
      low = Math.min(low, height);
      high = Math.max(high, height);
    });
  }
  if (low > high) return [-1, 1];
  if (panel.logarithmic) low = Math.max(low, high - MOST_DECADES);
  const padding = PADDING * (high - low || Math.abs(high) || 1);
  return [low - padding, high + padding];
}

function signalPicture(panel, view, alone) {
  const all = curvesOf(panel, view.node);
  const chosen = all.filter(series => series.name === alone);
  // The grey crowd goes behind the rest.
  const shown = (chosen.length ? chosen : all).toSorted(
    (one, other) => (one.colour !== null) - (other.colour !== null));
  const traces = shown.map(series => traceOf(series, view));
  const scaling = traces.filter((_, place) => shown[place].sets_scale || chosen.length);

  const named = all.filter(series => series.colour !== null || series.style === "guide");
  const legend = named.filter(series => !series.name.endsWith(", estimate")).map(series => ({
    name: series.name,
    colour: inkOf(series),
    dashed: series.style.includes("guide"),
    faint: chosen.length > 0 && series.name !== alone,
  }));
  return {
    traces,
    legend: all.length > 1 || panel.series[0].node !== NOBODY ? legend : [],
    height: all.length ? SIGNAL_HEIGHT : 0,
    yaxis: { type: panel.logarithmic ? "log" : "linear", range: rangeOf(panel, scaling, view) },
    state: all.length ? "" : "This node has none.",
  };
}
