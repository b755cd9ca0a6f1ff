// Opens a community: its drawing, members and neighbours. Names are only ever set as text.
const SHOWN_MEMBERS = 8;
const SHOWN_MATCHES = 8;
const graph = JSON.parse(document.getElementById("held").textContent);
graph.communities = graph.communities.map((held) => {
  const [members, edges] = [held.ids.length, held.ends.length / 2];
  return { size: members, best: members, edges, among: edges, pieces: 1, borders: held.near.length, ...held };
});
const panel = document.getElementById("explorer");
const listing = document.getElementById("communities");
const rows = [...(listing?.querySelector("tbody").rows ?? [])];
const trail = [];
let memberLimit = SHOWN_MEMBERS;

const part = (name) => panel.querySelector(`[data-part="${name}"]`);
const counted = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
const nameOf = (community, member) => community.names?.[member] || community.ids[member];
const communityName = (rank) => rows[rank].querySelector("bdi").textContent;
const swatchOf = (rank) => [...rows[rank].cells[0].classList].find((name) => /^c\d/.test(name));

function amount(weight) {
  const size = Math.abs(weight);
  return size && (size < 1e-4 || size >= 1e15) ? weight.toExponential(2) : weight.toLocaleString("en", { maximumFractionDigits: 7 });
}

function add(parent, tag, text, className) {
  const element = parent.appendChild(document.createElement(tag));
  if (text !== undefined) element.textContent = text;
  if (className) element.className = className;
  return element;
}

function addLink(parent, name, rank, member) {
  const button = add(parent, "button", undefined, "link");
  Object.assign(button.dataset, member === undefined ? { rank } : { rank, member });
  add(button, "bdi", name);
  return button;
}

function showMembers(rank, chosen) {
  const community = graph.communities[rank];
  const shown = [...community.ids.keys()].slice(0, Math.min(memberLimit, community.best));
  const body = part("members");
  body.replaceChildren();
  for (const member of chosen === null || shown.includes(chosen) ? shown : [chosen, ...shown]) {
    const row = add(body, "tr", undefined, member === chosen ? "chosen" : "");
    const cell = add(row, "td", undefined, "text");
    addLink(cell, nameOf(community, member), rank, member);
    if (nameOf(community, member) !== community.ids[member]) add(cell, "bdi", community.ids[member], "aside");
    for (const weights of [community.inner, community.outer]) add(row, "td", amount(weights[member]));
  }
  part("member-count").textContent = `${shown.length.toLocaleString("en")} of ${community.size.toLocaleString("en")}`;
  part("more").hidden = shown.length >= community.best;
  part("more").onclick = () => {
    memberLimit *= 5;
    showMembers(rank, chosen);
  };
}

function showNeighbours({ near, borders }) {
  const body = part("neighbours");
  body.replaceChildren();
  for (const [other, pull, push] of near) {
    const row = add(body, "tr");
    const isListed = typeof other === "number";
    const cell = add(row, "td", undefined, isListed ? `text swatch ${swatchOf(other)}` : "text swatch");
    if (isListed) addLink(cell, communityName(other), other);
    else add(cell, "bdi", other[0]);
    add(row, "td", (isListed ? graph.communities[other].size : other[1]).toLocaleString("en"));
    add(row, "td", amount(pull));
    if (graph.signed) add(row, "td", push ? amount(-push) : "0");
  }
  part("neighbour-count").textContent = borders ? `${near.length} of ${borders.toLocaleString("en")}` : "No edge leaves this community";
}

function showOrigins({ origins, sources }) {
  if (!origins) return;
  const line = part("origins");
  line.replaceChildren("Since the previous labelling: ");
  origins.forEach(([name, nodes], place) => {
    line.append(place ? ", " : "", name === null ? counted(nodes, "new node", "new nodes") : `${counted(nodes, "node", "nodes")} from community `);
    if (name !== null) add(line, "bdi", name);
  });
  if (sources > origins.length) line.append(`, and ${counted(sources - origins.length, "smaller part", "smaller parts")}`);
}

function drawingNote(community, chosen) {
  const [nodes, edges] = [(community.drawn ?? community.ids).length, community.ends.length / 2];
  return [
    nodes < community.size ? `${nodes} of its nodes: the best connected, and those most linked to them.` : "All its nodes.",
    edges < community.among ? `Of the ${community.among.toLocaleString("en")} ${graph.directed ? "linked pairs" : "edges"} between them, each node's heaviest are drawn.` : "",
    graph.bipartite ? "Circles are src, and squares dst." : "",
    community.strengths?.some((strength) => strength < 0) ? "Dashed edges are negative." : "",
    chosen !== null && community.drawn?.includes(chosen) === false ? "The chosen node is not among them." : "Click a dot to see its edges.",
  ].join(" ");
}

function show(rank, chosen) {
  const community = graph.communities[rank];
  const facts = [counted(community.size, "node", "nodes"), `${counted(community.edges, "edge", "edges")} inside`];
  if (community.pieces > 1) facts.push(`in ${counted(community.pieces, "piece", "pieces")}`);
  panel.className = swatchOf(rank);
  panel.hidden = false;
  part("name").textContent = communityName(rank);
  part("facts").textContent = facts.join(" · ");
  part("note").textContent = drawingNote(community, chosen);
  part("back").hidden = trail.length < 2;
  const choose = (member) => openCommunity(rank, member === chosen ? null : member);
  draw(part("drawing"), community, (member) => nameOf(community, member), chosen, choose);
  showMembers(rank, chosen);
  showNeighbours(community);
  showOrigins(community);
  rows.forEach((row, other) => row.classList.toggle("chosen", other === rank));
  document.querySelector(".spots .chosen")?.classList.remove("chosen");
  document.querySelector(`.spots [data-rank="${rank}"]`)?.classList.add("chosen");
}

function openCommunity(rank, chosen) {
  if (trail.at(-1) !== rank) {
    trail.push(rank);
    memberLimit = SHOWN_MEMBERS;
  }
  show(rank, chosen);
  panel.focus({ preventScroll: true });
}

// 2 for a whole name, 1 for a part of it, 0 for neither. A name that was cut short matches by its start.
function match(name, query) {
  const text = name.toLowerCase();
  return text.includes(query) + (text === query) || Number(text.length > 1 && text.endsWith("…") && query.startsWith(text.slice(0, -1)));
}

function matchingMembers(community, query) {
  const namesOf = (id, member) => [id, graph.bipartite ? id.slice("src:".length) : "", community.names?.[member] ?? ""];
  const found = community.ids.map((id, member) => [Math.max(...namesOf(id, member).map((name) => match(name, query))), member]);
  return found.filter(([quality]) => quality).sort((a, b) => b[0] - a[0]);
}

// Marks what the query finds in a row, and lists its matching members in place of the best connected.
function searchRow(row, query) {
  const rank = Number(row.dataset.rank);
  const [community, cell] = [graph.communities[rank], row.querySelector(".members")];
  community.chips ??= [...cell.children];
  const members = query ? matchingMembers(community, query) : [];
  cell.replaceChildren(...(members.length ? [] : community.chips));
  for (const [, member] of members.slice(0, SHOWN_MATCHES)) addLink(cell, nameOf(community, member), rank, member).firstChild.className = "found";
  if (members.length > SHOWN_MATCHES) add(cell, "span", `and ${(members.length - SHOWN_MATCHES).toLocaleString("en")} more`, "aside");
  let best = members[0]?.[0] ?? 0;
  row.bestMatch = members.length ? cell.firstChild : row;
  for (const name of row.querySelectorAll("td:not(.members) bdi")) {
    const quality = query ? match(name.textContent, query) : 0;
    name.classList.toggle("found", quality > 0);
    if (quality > best) [best, row.bestMatch] = [quality, row];
  }
  return best;
}

function follow(element) {
  const { rank, member } = element.dataset;
  const isInPanel = panel.contains(element);
  openCommunity(Number(rank), member === undefined ? null : Number(member));
  if (!isInPanel || member === undefined) panel.scrollIntoView({ block: "start" });
}

if (listing) {
  for (const row of rows) {
    [...row.querySelector(".members").children].forEach((chip, member) => Object.assign(chip.dataset, { rank: row.dataset.rank, member }));
  }
  searches.set(listing, searchRow);
  document.addEventListener("click", (event) => {
    const target = event.target.closest("[data-rank]");
    // Selecting a name to copy it is no click.
    if (target && (getSelection().isCollapsed || !target.contains(getSelection().anchorNode))) follow(target);
  });
  listing.querySelector("input").addEventListener("keydown", (event) => {
    const first = listing.querySelector("tbody tr");
    if (event.key === "Enter" && first) follow(first.bestMatch);
  });
  part("back").addEventListener("click", () => {
    trail.pop();
    show(trail.at(-1), null);
  });
  part("close").addEventListener("click", () => {
    panel.hidden = true;
    trail.length = 0;
    for (const marked of [...rows, ...document.querySelectorAll(".spots .chosen")]) marked.classList.remove("chosen");
  });
}
