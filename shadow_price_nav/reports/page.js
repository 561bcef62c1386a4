// The tables and the player.

const byId = (id) => document.getElementById(id);
const { summary, runs, colours } = JSON.parse(byId("data").textContent);
const required = summary.required_rate;
const player = { run: runs[0], time: 0, request: null };

function fillTable(id, headings, rows) {
  const table = byId(id);
  const kept = (cells) => cells.filter((_, column) => headings[column]);
  table.replaceChildren();
  const head = add(add(table, "thead"), "tr");
  kept(headings).forEach((heading) => add(head, "th", {}, heading));
  const body = add(table, "tbody");
  for (const cells of rows) {
    const row = add(body, "tr");
    kept(cells).forEach((cell) => add(row, "td", {}, typeof cell === "string" ? cell : digits(cell)));
  }
}

const under = required === null ? "" : `under ${required} (s)`;
const drawScene = makeMap(byId("map"), runs, colours);
const curves = makeCurves(byId("curves"), runs, summary, (time) => {
  pause();
  show(time);
});

function show(time) {
  const { run } = player;
  const away = (scene) => Math.abs(scene.time - time);
  const scene = run.scenes.reduce((best, other) => (away(other) < away(best) ? other : best));
  player.time = Math.min(Math.max(time, run.scenes[0].time), run.scenes.at(-1).time);
  drawScene(run, scene);
  curves.moveCursor(scene.time);
  byId("scrub").value = run.scenes.indexOf(scene);
  byId("clock").textContent = `${scene.time.toFixed(1)} s`;
  const link = scene.bottleneck.map((row) => run.labels[row]).join(" \u2013 ");
  const limit = scene.bottleneck[0] < 0 ? "" : `, limited by ${link}`;
  const state = scene.utility === null ? "too few robots report" : `utility ${digits(scene.utility)}`;
  byId("now").textContent = `${run.label}: ${state}${limit}`;
}

function choose(rank) {
  const run = (player.run = runs[rank]);
  const { robots, bottlenecks, duration } = summary[run.label];
  byId("run").selectedIndex = rank;
  byId("scrub").max = run.scenes.length - 1;
  [...byId("runs").tBodies[0].rows].forEach((row, n) => row.classList.toggle("chosen", n === rank));
  fillTable(
    "robots",
    [`robot (${run.label})`, "role", "mean rate to it", "least", under, "sends", "drove (m)"],
    run.names.map((name) => {
      const robot = robots[name];
      return [name, robot.role, robot.mean_rate, robot.min_rate, robot.time_under, robot.sent, robot.distance];
    }),
  );
  fillTable(
    "bottlenecks",
    [`link (${run.label})`, "for (s)", "of the time (%)"],
    bottlenecks.slice(0, 20).map(({ link, seconds }) => [
      link.join(" \u2013 "),
      seconds.toFixed(1),
      duration ? ((100 * seconds) / duration).toFixed(0) : "",
    ]),
  );
  curves.showBottlenecks(run, colours.prices.at(-1));
  show(player.time);
}

function pause() {
  cancelAnimationFrame(player.request);
  player.request = null;
  byId("play").textContent = "Play";
}

function play() {
  const end = () => player.run.scenes.at(-1).time;
  let last = null;
  const advance = (now) => {
    show(player.time + ((now - (last ?? now)) / 1000) * Number(byId("speed").value));
    last = now;
    player.request = requestAnimationFrame(advance);
    if (player.time >= end()) pause();
  };
  if (player.time >= end()) show(player.run.scenes[0].time);
  byId("play").textContent = "Pause";
  player.request = requestAnimationFrame(advance);
}

const first = summary[runs[0].label];
const relays = runs[0].names.length - runs[0].tasks;
document.title = byId("title").textContent = summary.title;
byId("about").textContent =
  `${runs[0].tasks} task robots, ${relays} relay${relays === 1 ? "" : "s"}, ` +
  `${first.duration.toFixed(1)} s, d0 = ${Number(digits(summary.channel.d0))} m. ` +
  "Rates are shares of a short link's rate.";
summary.notes.forEach((note) => add(byId("notes"), "li", {}, note));
byId("relay-key").style.color = colours.relay;
byId("price-key").style.background = `linear-gradient(to right, ${colours.prices})`;
fillTable(
  "runs",
  ["run", "mean utility", "worst", "at (s)", under, "relays drove (m)"],
  runs.map(({ label }) => {
    const run = summary[label];
    return [label, run.mean, run.min, run.min_time.toFixed(1), run.time_under, run.relay_distance];
  }),
);
runs.forEach((run, rank) => {
  add(byId("run"), "option", {}, run.label);
  byId("runs").tBodies[0].rows[rank].addEventListener("click", () => choose(rank));
});
const speeds = [1, 2, 5, 20, 100, 500];
speeds.forEach((speed) => add(byId("speed"), "option", { value: speed }, `${speed}\u00d7`));
byId("speed").value = speeds.find((speed) => first.duration / speed <= 60) ?? speeds.at(-1);
byId("run").addEventListener("change", (event) => choose(event.target.selectedIndex));
byId("play").addEventListener("click", () => (player.request === null ? play() : pause()));
byId("scrub").addEventListener("input", (event) => {
  pause();
  show(player.run.scenes[event.target.value].time);
});
byId("worst").addEventListener("click", () => {
  pause();
  show(summary[player.run.label].min_time);
});
choose(0);
