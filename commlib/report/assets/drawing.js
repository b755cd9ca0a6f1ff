// One community as SVG. The layout is made here, when it is asked for, and is the same each time.
const SIDE = 500;
const MARGIN = 26;
const ARROWS = 150;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

function svg(parent, tag, attributes) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// Force-directed steps: positive edges pull, nodes repel, and the centre holds loose pieces.
function relax(dots, lines) {
  const steps = 240;
  const pulling = lines.filter((line) => line.strength > 0);
  // A dot shares its pull among its edges, so a dense core stays open and a leaf stays near.
  for (const { from, to, strength } of pulling) for (const dot of [from, to]) dot.held = (dot.held ?? 0) + strength;
  for (const line of pulling) line.pull = line.strength * Math.min(2, 2.5 / Math.min(line.from.held, line.to.held));
  dots.forEach((dot, place) => {
    dot.x = Math.sqrt(place + 0.5) * Math.cos(place * GOLDEN_ANGLE);
    dot.y = Math.sqrt(place + 0.5) * Math.sin(place * GOLDEN_ANGLE);
  });
  for (let step = 0; step < steps; step++) {
    for (const dot of dots) {
      let [x, y] = [-0.25 * dot.x, -0.25 * dot.y];
      for (const other of dots) {
        const dx = dot.x - other.x;
        const dy = dot.y - other.y;
        const repulsion = 1 / (dx * dx + dy * dy + 1e-4);
        x += dx * repulsion;
        y += dy * repulsion;
      }
      dot.fx = x;
      dot.fy = y;
    }
    for (const { from, to, pull } of pulling) {
      const dx = (to.x - from.x) * pull;
      const dy = (to.y - from.y) * pull;
      from.fx += dx;
      from.fy += dy;
      to.fx -= dx;
      to.fy -= dy;
    }
    const stride = 0.3 * Math.sqrt(dots.length) * (1 - step / steps) ** 2;
    for (const dot of dots) {
      const scale = stride / (Math.hypot(dot.fx, dot.fy) + 1);
      dot.x += dot.fx * scale;
      dot.y += dot.fy * scale;
    }
  }
}

// Scales the dots to the frame. A few stay near its middle.
function fit(dots) {
  const spans = ["x", "y"].map((axis) => dots.map((dot) => dot[axis])).map((at) => [Math.min(...at), Math.max(...at)]);
  const room = Math.min(SIDE - 2 * MARGIN, 130 * Math.sqrt(dots.length));
  const scale = room / Math.max(...spans.map(([low, high]) => high - low), 1e-9);
  for (const dot of dots) {
    dot.x = SIDE / 2 + (dot.x - (spans[0][0] + spans[0][1]) / 2) * scale;
    dot.y = SIDE / 2 + (dot.y - (spans[1][0] + spans[1][1]) / 2) * scale;
  }
}

// Nudges dots apart until none covers another.
function spread(dots) {
  for (let round = 0; round < 25; round++) {
    for (const dot of dots) {
      for (const other of dots) {
        const [dx, dy, gap] = [dot.x - other.x, dot.y - other.y, dot.radius + other.radius + 3];
        if (other === dot || dx * dx + dy * dy >= gap * gap) continue;
        const push = (gap / Math.max(Math.hypot(dx, dy), 0.01) - 1) / 2;
        dot.x += dx * push;
        dot.y += dy * push;
      }
      for (const axis of ["x", "y"]) dot[axis] = Math.min(Math.max(dot[axis], MARGIN), SIDE - MARGIN);
    }
  }
}

function layOut(community) {
  const members = community.drawn ?? [...community.ids.keys()];
  const dots = new Map(members.map((member) => [member, { member }]));
  const lines = Array.from({ length: community.ends.length / 2 }, (_, edge) => ({
    from: dots.get(community.ends[2 * edge]),
    to: dots.get(community.ends[2 * edge + 1]),
    strength: community.strengths ? community.strengths[edge] / 9 : 1,
    ways: Number(community.ways?.[edge] ?? 0),
  }));
  const all = [...dots.values()];
  const heaviest = Math.max(...members.map((member) => community.inner[member]));
  const largest = Math.min(13, 3 + 75 / Math.sqrt(all.length));
  for (const dot of all) {
    const share = heaviest > 0 ? Math.max(community.inner[dot.member], 0) / heaviest : 0;
    dot.radius = largest * (0.4 + 0.6 * Math.sqrt(share));
  }
  relax(all, lines);
  fit(all);
  spread(all);
  return { dots: all, lines };
}

// Names go under their dots, the first of `dots` first, wherever they cover no other name.
function writeNames(frame, dots, nameOf) {
  const taken = [];
  for (const dot of dots) {
    const letters = [...nameOf(dot.member)];
    const text = letters.length > 20 ? `${letters.slice(0, 19).join("")}…` : letters.join("");
    const half = 3.5 * Math.min(letters.length, 20) + 3;
    const [x, y] = [Math.min(Math.max(dot.x, half), SIDE - half), dot.y + dot.radius + 11];
    if (taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 14)) continue;
    svg(frame, "text", { x, y }).textContent = text;
    if (taken.push({ x, y, half }) >= (dots.length <= 40 ? 40 : 12)) break;
  }
}

function arrowhead(parent, from, to, kinds) {
  const degrees = (Math.atan2(from.y - to.y, from.x - to.x) * 180) / Math.PI;
  const transform = `translate(${to.x} ${to.y}) rotate(${degrees}) translate(${to.radius})`;
  svg(parent, "path", { d: "M0 0l10 3.5v-7z", transform, class: kinds });
}

// `chosen` is a member to stand out with its edges, or null. A click on a dot calls `choose` with its member.
function draw(frame, community, nameOf, chosen, choose) {
  community.layout ??= layOut(community);
  const { dots, lines } = community.layout;
  const touches = (line) => line.from.member === chosen || line.to.member === chosen;
  const linked = new Set(lines.filter(touches).flatMap((line) => [line.from, line.to]));
  const isLit = (dot) => dot.member === chosen || linked.has(dot);
  frame.replaceChildren();
  frame.classList.toggle("focused", dots.some(isLit));
  const ink = svg(frame, "g", { "stroke-opacity": Math.min(0.6, Math.max(0.12, 9 / Math.sqrt(lines.length + 1))) });
  for (const line of lines) {
    const { from, to, strength } = line;
    const width = (community.strengths ? 0.4 + 2 * Math.abs(strength) : 1.2) * (lines.length > 500 ? 0.7 : 1);
    const kinds = `${strength < 0 ? "negative" : ""} ${touches(line) ? "lit" : ""}`;
    svg(ink, "line", { x1: from.x, y1: from.y, x2: to.x, y2: to.y, "stroke-width": width, class: kinds });
    // Among many edges, heads would hide the dots.
    if (lines.length > ARROWS && !touches(line)) continue;
    if (line.ways & 1) arrowhead(ink, from, to, kinds);
    if (line.ways & 2) arrowhead(ink, to, from, kinds);
  }
  for (const dot of dots) {
    const kinds = `dot ${isLit(dot) ? "lit" : ""} ${dot.member === chosen ? "chosen" : ""}`;
    const side = 2 * dot.radius;
    const box = { x: dot.x - dot.radius, y: dot.y - dot.radius, width: side, height: side };
    const mark = svg(frame, "rect", { ...box, rx: graph.bipartite && community.ids[dot.member].startsWith("dst:") ? 1 : dot.radius, class: kinds });
    svg(mark, "title", {}).textContent = nameOf(dot.member);
    mark.addEventListener("click", () => choose(dot.member));
  }
  const named = dots.some(isLit) ? dots.filter(isLit) : dots;
  writeNames(frame, [...named].sort((a, b) => (b.member === chosen) - (a.member === chosen)), nameOf);
}
