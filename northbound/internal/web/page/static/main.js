// Polls the gateway, and turns what the user does into the next request. The
// chosen row is the address's fragment, so it can be shared and gone back from.

import { offerCommand } from "./command.js";
import { showDetail } from "./detail.js";
import { revealPath, showMap } from "./map.js";
import { showGateway, showLink } from "./status.js";
import { showTables } from "./tables.js";

const interval = 1000;
const patience = 8000;

const search = document.querySelector("#search");
const stage = document.querySelector("#stage");
const state = { session: null, overview: null, flows: null, detail: null, chosen: "", answered: 0, failure: "", paused: false };
let drawn = "";
let timer;
let latest = 0;

function chosenID() {
  const fragment = location.hash.slice(1);
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment; // not an id, which the panel will say
  }
}

async function get(route, parameters = {}) {
  // The page's own address may hold credentials, which fetch refuses.
  const url = new URL(`page/${route}?${new URLSearchParams(parameters)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error(`it answers ${response.status} ${response.statusText}`.trim());
  return response.json();
}

function draw() {
  const { session, overview, flows, detail, chosen } = state;
  if (!overview) return;
  const measured = overview.flows + overview.map.totalEdges + overview.map.totalNodes + overview.alerts.total + overview.incidents.total > 0;
  stage.hidden = !measured;
  showGateway(session, overview, measured);
  showTables(overview, flows, chosen, measured);
  showMap(overview.map, detail);
  showDetail(overview, detail);
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  const chosen = chosenID();
  const answers = await Promise.all([
    // A gateway that comes back can have other listeners.
    state.session && !state.failure ? state.session : get("session"),
    get("overview"),
    get("flows", { q: search.value }),
    chosen ? get("detail", { id: chosen }) : null,
  ]).catch((error) => error);
  if (turn !== latest) return;
  if (!state.paused && !document.hidden) timer = setTimeout(refresh, interval);

  if (Array.isArray(answers)) {
    const [session, overview, flows, detail] = answers;
    const moved = chosen !== state.chosen || !state.overview;
    Object.assign(state, { session, overview, flows, detail, chosen, answered: Date.now(), failure: "" });
    const content = JSON.stringify([chosen, answers]);
    if (content !== drawn) draw();
    drawn = content;
    if (moved) revealPath();
    if (moved && chosen) revealPanel();
  } else {
    state.failure = answers.name === "Error" ? answers.message : "it does not answer";
  }
  showLink(state);
}

// revealPanel brings the chosen row's panel before the eyes, and the keyboard to it.
function revealPanel() {
  const panel = document.querySelector("#detail");
  if (!stage.contains(document.activeElement)) panel.focus({ preventScroll: true });
  panel.scrollIntoView({ block: "nearest" });
}

addEventListener("hashchange", refresh);
addEventListener("resize", draw);
search.addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(refresh, 150);
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !state.paused) refresh();
});
document.querySelector("#pause").addEventListener("click", () => {
  state.paused = !state.paused;
  clearTimeout(timer);
  latest++; // drops an answer that is on its way
  showLink(state);
  if (!state.paused) refresh();
});
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-path]");
  if (button) offerCommand(state.session, button.dataset.path);
  else if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr")?.querySelector("a")?.click();
});
document.addEventListener("keydown", (event) => {
  if (event.target === search || document.querySelector("dialog[open]") || event.ctrlKey || event.metaKey) return;
  if (event.key === "Escape" && location.hash) location.hash = "";
  if (event.key === "/") {
    event.preventDefault();
    search.focus();
  }
});

refresh();
