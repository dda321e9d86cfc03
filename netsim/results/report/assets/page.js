function add(parent, tag, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

// A curve that bends to one side, so that the two directions of a pair stay apart, with a head short of its target.
function arrow([x0, y0], [x1, y1], gap) {
  const cx = (x0 + x1) / 2 + 0.15 * (y1 - y0), cy = (y0 + y1) / 2 - 0.15 * (x1 - x0);
  const angle = Math.atan2(y1 - cy, x1 - cx);
  const back = (x, y, length, turn) => [x - length * Math.cos(angle + turn), y - length * Math.sin(angle + turn)];
  const tip = back(x1, y1, gap + 2, 0);
  return `M${x0},${y0}Q${cx},${cy} ${tip}M${back(...tip, gap, 0.4)}L${tip}L${back(...tip, gap, -0.4)}`;
}

function drawNetwork(figure) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const svg = figure.querySelector("svg"), slider = figure.querySelector("input");
  const count = data.names.length, radius = count > 40 ? 4 : 8;
  const [wide, tall] = [0, 1].map(axis => Math.max(...data.places.map(place => place[axis])));
  const scale = Math.min(820 / (wide || 1), 480 / (tall || 1e-9));
  const points = data.places.map(([x, y]) => [500 + scale * (x - wide / 2), 60 + scale * (tall - y)]);
  svg.setAttribute("viewBox", `0 0 1000 ${scale * tall + 130}`);
  add(svg, "path", { class: "wires", d: data.wires.map(([a, b]) => `M${points[a]}L${points[b]}`).join("") });
  const arrows = add(svg, "path", { class: "arrows" });
  points.forEach(([x, y], node) => {
    const role = data.roles[node], r = role === "relay" ? radius / 2 : radius;
    const shape = role === "coordinator"
      ? add(svg, "path", { class: role, d: `M${x - r},${y}L${x},${y - r}L${x + r},${y}L${x},${y + r}Z` })
      : add(svg, "circle", { class: role, cx: x, cy: y, r });
    add(shape, "title", {}, data.names[node]);
    if (count <= 40) add(svg, "text", { x: x + r + 2, y: y - r }, data.names[node]);
  });

  function show() {
    const output = figure.querySelector("output");
    if (!data.steps.length) return output.textContent = "There was no trigger.";
    const [k, time, links, set] = data.steps[slider.value], codes = data.sets[set];
    arrows.setAttribute("d", codes.map(code => arrow(points[Math.floor(code / count)], points[code % count], radius)).join(""));
    arrows.setAttribute("opacity", Math.max(0.08, Math.min(1, Math.sqrt(60 / codes.length))));
    output.textContent = `${+time.toPrecision(4)} s, trigger ${k}: ${links} links`
      + (codes.length < links ? `, ${codes.length} of them drawn` : "");
  }
  slider.max = Math.max(data.steps.length - 1, 0);
  slider.addEventListener("input", show);
  show();
}

document.querySelectorAll(".network").forEach(drawNetwork);
