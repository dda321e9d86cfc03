// The panels with lanes: messages and jobs. Their columns come from lanes.py.

const IN_FLIGHT = -2;

const MOST_ARROWS = 400;
const MOST_BARS = 1200;
const MOST_CROSSES = 1500;
const MOST_DOTS = 3000;
const MOST_LANE_NAMES = 24;
const LANE_NAME_LETTERS = 11;
const LANE_HEIGHT = 20;
const LANES_HEIGHT = [110, 460];
const AXIS_HEIGHT = 36;

// A prime, so that steps of it through a list visit every entry.
const SCATTERING_STRIDE = 104729;

// Red is for drops, so the kinds of message leave out the colour that is near it.
const KIND_COLOURS = [0, 2, 3, 5, 4, 6];
const kindColour = kind => colourOf(KIND_COLOURS[kind % KIND_COLOURS.length]);

const isDropped = (messages, row) => messages.fate[row] >= 0;

// The rows of those that were on their way in a view, to or from its node.
function messagesIn(messages, view) {
  const rows = [];
  const last = rowAfter(messages.sent, view.end);
  for (let row = 0; row < last; row++) {
    const concerned = [NOBODY, messages.src[row], messages.dst[row]].includes(view.node);
    if (concerned && messages.sent[row] + messages.lasted[row] >= view.start) rows.push(row);
  }
  return rows;
}

function routeInWords(messages, row, names) {
  const kind = messages.kinds[messages.kind[row]];
  return `${kind} from ${names[messages.src[row]]} to ${names[messages.dst[row]]}`;
}

function messageInWords(messages, row, names) {
  const lasted = duration(messages.lasted[row]);
  let fate = `delivered after ${lasted}`;
  if (messages.fate[row] === IN_FLIGHT) fate = "still on its way at the end";
  if (isDropped(messages, row)) {
    fate = `dropped after ${lasted}, by ${messages.causes[messages.fate[row]]}`;
  }
  const round = messages.k[row] < 0 ? "" : `, round ${messages.k[row]}`;
  return [
    routeInWords(messages, row, names),
    `sent at ${seconds(messages.sent[row])}`,
    fate,
    `message ${messages.id[row]}${round}, ${messages.bytes[row]} bytes`,
  ].map(escaped).join("<br>");
}

// One trace of separate lines. Each segment is [x0, y0, x1, y1, hover text].
function segmentTrace(segments, line, head = {}) {
  return {
    x: segments.flatMap(([x0, , x1]) => [x0, x1, null]),
    y: segments.flatMap(([, y0, , y1]) => [y0, y1, null]),
    text: segments.flatMap(segment => [segment[4], segment[4], ""]),
    mode: head.symbol ? "lines+markers" : "lines",
    line,
    marker: { ...head, color: line.color, size: segments.flatMap(() => [0, head.size, 0]) },
    hovertemplate: "%{text}<extra></extra>",
  };
}

// Points, of which one stands for all that are too near it to be told apart.
function dotTrace(points, view, lanes, most, marker) {
  const spots = Math.min(Math.max(Math.floor(most / lanes), 10), 300);
  const bySpot = new Map();
  // The first of each spot would always lie at its left edge, and so make stripes.
  const stride = points.length % SCATTERING_STRIDE ? SCATTERING_STRIDE : 1;
  for (let turn = 0; turn < points.length; turn++) {
    const point = points[(turn * stride) % points.length];
    const spot = Math.floor((spots * (point.x - view.start)) / (view.end - view.start));
    const key = points.length > most ? `${spot} ${Math.round(point.y)}` : bySpot.size;
    if (!bySpot.has(key)) bySpot.set(key, point);
  }
  const kept = [...bySpot.values()];
  return {
    x: kept.map(point => point.x),
    y: kept.map(point => point.y),
    text: kept.map(point => point.describe()),
    mode: "markers",
    marker,
    hovertemplate: "%{text}<extra></extra>",
  };
}

function lanePicture(traces, names, legend, state) {
  const step = Math.ceil(names.length / MOST_LANE_NAMES);
  const tickvals = names.map((_, lane) => lane).filter(lane => (names.length - 1 - lane) % step === 0);
  // Long names often differ only at their ends.
  const short = name =>
    name.length > LANE_NAME_LETTERS ? `${name.slice(0, 4)}…${name.slice(-5)}` : name;
  const [lowest, highest] = LANES_HEIGHT;
  return {
    traces,
    legend,
    state,
    height: Math.min(Math.max(LANE_HEIGHT * names.length + AXIS_HEIGHT, lowest), highest),
    yaxis: {
      range: [names.length - 0.5, -0.5],
      tickvals,
      ticktext: tickvals.map(lane => escaped(short(names[lane]))),
      tickfont: { size: 11 },
      zeroline: false,
    },
  };
}

const CROSS = { symbol: "x", size: 8, color: RED };

function messagePicture(panel, view, alone, names) {
  const messages = panel.columns;
  const laneOf = new Map(messages.lanes.map((node, lane) => [node, lane]));
  const isChosen = row =>
    [null, messages.kinds[messages.kind[row]]].includes(alone) ||
    (alone === "dropped" && isDropped(messages, row));
  const rows = messagesIn(messages, view).filter(isChosen);
  const dropped = rows.filter(row => isDropped(messages, row));
  const passed = kind => rows.filter(row => messages.kind[row] === kind && !isDropped(messages, row));

  function arrow(row) {
    const from = laneOf.get(messages.src[row]);
    const to = laneOf.get(messages.dst[row]);
    const sent = messages.sent[row];
    return [sent, from, sent + messages.lasted[row], to, messageInWords(messages, row, names)];
  }
  const dot = row => ({
    x: messages.sent[row],
    y: laneOf.get(messages.src[row]),
    describe: () => messageInWords(messages, row, names),
  });

  let traces;
  let state = "";
  if (rows.length <= MOST_ARROWS) {
    const head = { symbol: "arrow", angleref: "previous", size: 8 };
    traces = messages.kinds.map((_, kind) =>
      segmentTrace(passed(kind).map(arrow), { color: kindColour(kind), width: 1 }, head));
    traces.push(segmentTrace(dropped.map(arrow), { color: RED, width: 1.6, dash: "3px,2px" }, CROSS));
  } else {
    const most = MOST_DOTS / messages.kinds.length;
    traces = messages.kinds.map((_, kind) =>
      dotTrace(passed(kind).map(dot), view, laneOf.size, most, { size: 3, color: kindColour(kind) }));
    traces.push(dotTrace(dropped.map(dot), view, laneOf.size, MOST_CROSSES, { ...CROSS, size: 6 }));
    state = `With ${count(rows.length, "message")} in view, only their sending is marked, and` +
      " marks that would overlap are merged. Zoom in, or pick a node, for the arrows.";
  }

  const legend = messages.kinds.map((name, kind) => ({ name, colour: kindColour(kind) }));
  if (messages.causes.length) legend.push({ name: "dropped", colour: RED, dashed: true });
  legend.forEach(entry => { entry.faint = alone !== null && entry.name !== alone; });
  return lanePicture(traces, messages.lanes.map(node => names[node]), legend, state);
}

function jobInWords(jobs, row, names) {
  const lane = jobs.lane[row];
  const lines = [
    `${jobs.tasks[lane]} on ${names[jobs.nodes[lane]]}, job ${jobs.job[row]}`,
    `released at ${seconds(jobs.release[row])}`,
    `${jobs.statuses[jobs.status[row]]} after ${duration(jobs.end[row] - jobs.release[row])}`,
  ];
  if (jobs.missed[row]) lines.push("it missed its deadline");
  return lines.map(escaped).join("<br>");
}

function jobPicture(panel, view, _alone, names) {
  const jobs = panel.columns;
  const rows = [];
  for (let row = 0; row < rowAfter(jobs.release, view.end); row++) {
    const concerned = [NOBODY, jobs.nodes[jobs.lane[row]]].includes(view.node);
    if (concerned && jobs.end[row] >= view.start) rows.push(row);
  }
  const describe = row => () => jobInWords(jobs, row, names);
  const bar = (row, from, to) => [from, jobs.lane[row], to, jobs.lane[row], describe(row)()];
  const dot = (row, x) => ({ x, y: jobs.lane[row], describe: describe(row) });
  const lanes = jobs.tasks.length;

  let traces;
  let state = "";
  if (rows.length <= MOST_BARS) {
    const started = rows.filter(row => !Number.isNaN(jobs.start[row]));
    traces = [
      segmentTrace(rows.map(row => bar(row, jobs.release[row], jobs.end[row])), { color: GREY, width: 2 }),
      segmentTrace(started.map(row => bar(row, jobs.start[row], jobs.end[row])), { color: colourOf(0), width: 11 }),
    ];
  } else {
    const releases = rows.map(row => dot(row, jobs.release[row]));
    traces = [dotTrace(releases, view, lanes, MOST_DOTS, { size: 3, color: colourOf(0) })];
    state = `With ${count(rows.length, "job")} in view, only their releases are marked. Zoom in for more.`;
  }
  const misses = rows.filter(row => jobs.missed[row]).map(row =>
    dot(row, Number.isFinite(jobs.deadline[row]) ? jobs.deadline[row] : jobs.release[row]));
  traces.push(dotTrace(misses, view, lanes, MOST_CROSSES, { ...CROSS, size: 6 }));
  return lanePicture(traces, jobs.tasks, [], state);
}
