// The drawing of the network at one time. Its data comes from drawing.py.

const DRAWING_WIDTH = 320;
const DRAWING_HEIGHT = 250;
const DRAWING_MARGIN = 34;
const MOST_NAMED_NODES = 24;
const OPAQUE_ARROWS = 25;
const MOST_DRAWN_LINKS = 400;

// The messages of this share of the view, up to the chosen time, are drawn.
const RECENT_SHARE = 0.04;

// A curve that bends to one side, so that the two directions of a pair stay apart.
function arrowPath([x0, y0], [x1, y1], gap) {
  const bendX = (x0 + x1) / 2 + 0.15 * (y1 - y0);
  const bendY = (y0 + y1) / 2 - 0.15 * (x1 - x0);
  const angle = Math.atan2(y1 - bendY, x1 - bendX);
  const back = ([x, y], length, turn) =>
    [x - length * Math.cos(angle + turn), y - length * Math.sin(angle + turn)];
  const tip = back([x1, y1], gap + 1, 0);
  return `M${x0},${y0}Q${bendX},${bendY} ${tip}M${back(tip, gap, 0.4)}L${tip}L${back(tip, gap, -0.4)}`;
}

class NetworkDrawing {
  constructor(figure, timeline, messages, onPick) {
    this.data = timeline.drawing;
    this.outages = timeline.shades.filter(shade => shade.kind === "outage");
    this.messages = messages;
    this.output = figure.querySelector("output");
    this.size = this.data.names.length;
    this.radius = this.size > 40 ? 2.5 : 5.5;
    this.stepTimes = this.data.steps.map(([, time]) => time);

    const svg = figure.querySelector("svg");
    this.points = this.place(svg);
    add(svg, "path", { class: "wires", d: this.lines(this.data.wires) });
    this.layers = Object.fromEntries(
      ["arrows", "cut", "drops"].map(name => [name, add(svg, "path", { class: name })]));
    this.shapes = this.points.map((_, node) => this.drawNode(svg, node, onPick));
  }

  place(svg) {
    const [wide, tall] = [0, 1].map(axis => Math.max(...this.data.places.map(place => place[axis])));
    const scale = Math.min(
      (DRAWING_WIDTH - 2 * DRAWING_MARGIN) / (wide || 1e-9),
      (DRAWING_HEIGHT - DRAWING_MARGIN) / (tall || 1e-9));
    svg.setAttribute("viewBox", `0 0 ${DRAWING_WIDTH} ${scale * tall + 1.6 * DRAWING_MARGIN}`);
    return this.data.places.map(([x, y]) =>
      [DRAWING_WIDTH / 2 + scale * (x - wide / 2), 0.8 * DRAWING_MARGIN + scale * (tall - y)]);
  }

  drawNode(svg, node, onPick) {
    const [x, y] = this.points[node];
    const role = this.data.roles[node];
    const r = role === "relay" ? 0.7 * this.radius : this.radius;
    const shape = role === "coordinator"
      ? add(svg, "path", { class: role, d: `M${x - r},${y}L${x},${y - r}L${x + r},${y}L${x},${y + r}Z` })
      : add(svg, "circle", { class: role, cx: x, cy: y, r });
    add(shape, "title", {}, this.data.names[node]);
    shape.addEventListener("click", () => onPick(node));
    if (this.size <= MOST_NAMED_NODES) {
      const rise = role === "coordinator" ? -r - 10 : r + 3;
      add(svg, "text", { x, y: y - rise }, this.data.names[node]);
    }
    return shape;
  }

  lines(pairs) {
    return pairs.map(([a, b]) => `M${this.points[a]}L${this.points[b]}`).join("");
  }

  // Links are the numbers a * size + b.
  drawArrows(layer, links, node) {
    const pairs = [...links].map(link => [Math.floor(link / this.size), link % this.size])
      .filter(pair => node === NOBODY || pair.includes(node));
    const stride = Math.ceil(pairs.length / MOST_DRAWN_LINKS);
    const paths = pairs.filter((_, place) => place % stride === 0)
      .map(([a, b]) => arrowPath(this.points[a], this.points[b], this.radius));
    this.isCrowded ||= stride > 1;
    layer.setAttribute("d", paths.join(""));
    layer.setAttribute("stroke-width", Math.min(1.2, Math.sqrt(OPAQUE_ARROWS / paths.length)));
  }

  show(time, view) {
    const messages = this.messages;
    this.isCrowded = false;
    const recent = RECENT_SHARE * (view.end - view.start);
    const rows = messagesIn(messages, { start: time - recent, end: time, node: view.node });
    const linkOf = row => messages.src[row] * this.size + messages.dst[row];
    const dropped = rows.filter(row => isDropped(messages, row));
    this.drawArrows(this.layers.drops, new Set(dropped.map(linkOf)), view.node);

    const words = [`At ${+time.toPrecision(6)} s.`];
    const step = this.data.steps[rowAfter(this.stepTimes, time) - 1];
    if (step && this.data.sets.some(links => links.length)) {
      const [k, , links, set] = step;
      const drawn = this.data.sets[set];
      this.drawArrows(this.layers.arrows, drawn, view.node);
      words.push(`Blue: the ${count(links, "link")} of the gain at trigger ${k}` +
        (drawn.length < links ? `, thinned to ${drawn.length.toLocaleString("en")}.` : "."));
      if (this.data.thinned) words.push("Only some triggers are kept.");
    } else {
      this.drawArrows(this.layers.arrows, new Set(rows.map(linkOf)), view.node);
      words.push(`Blue: the messages of the last ${duration(recent)}.`);
    }
    if (dropped.length) {
      words.push(`Red: ${count(dropped.length, "message")} lost in the last ${duration(recent)}.`);
    }
    if (this.isCrowded) words.push("Too many to draw them all: pick a node to see its own.");

    const down = this.outages.filter(({ span }) => span[0] <= time && time < span[1]);
    this.layers.cut.setAttribute("d", this.lines(down.map(shade => shade.nodes).filter(ends => ends.length === 2)));
    this.shapes.forEach((shape, node) => {
      const isDown = down.some(({ nodes }) =>
        nodes.length === 1 && [node, this.data.hosts[node]].includes(nodes[0]));
      shape.classList.toggle("down", isDown);
      shape.classList.toggle("picked", node === view.node);
    });
    words.push(...down.map(shade => `${shade.label[0].toUpperCase()}${shade.label.slice(1)}.`));
    this.output.textContent = words.join(" ");
  }
}
