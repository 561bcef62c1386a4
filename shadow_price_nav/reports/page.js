// The tables and the player.

const byId = (id) => document.getElementById(id);
const { summary, runs, world, colours } = JSON.parse(byId("data").textContent);
const required = summary.required_rate;
const sharesAir = summary.airtime === "shared";
const heading = (text) => (summary.unit ? `${text} (${summary.unit})` : text);
const amount = (value) => (summary.unit ? `${value} ${summary.unit}` : `${value}`);
const percent = (share) => (100 * share).toFixed(0);
const sharesInWords = (pairs) => listed(pairs.map(([name, share]) => `${name} ${percent(share)}\u00a0%`));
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

const figures = runs.map(({ label }) => summary[label]);
const isJudged = figures[0].time_under !== null;
const under = isJudged && `under ${required === null ? "required rate" : amount(required)} (s)`;
const split = figures.some((run) => run.time_split) && "split (s)";
const outageHeadings = ["longest outage (s)", "out of contact (s)"];
const outages = (own) => [own.longest_outage, own.time_out_of_contact];
const seek = (time) => {
  pause();
  show(time);
};
const drawScene = makeMap(byId("map"), world, colours);
const curves = makeCurves(byId("curves"), runs, summary, seek);
const timelines = makeTimelines(byId("timelines"), runs[0].times, seek);

function show(time) {
  const { run } = player;
  const away = (scene) => Math.abs(scene.time - time);
  const scene = run.scenes.reduce((best, other) => (away(other) < away(best) ? other : best));
  player.time = Math.min(Math.max(time, run.scenes[0].time), run.scenes.at(-1).time);
  drawScene(run, scene);
  curves.moveCursor(scene.time);
  timelines.moveCursor(scene.time);
  byId("scrub").value = run.scenes.indexOf(scene);
  byId("clock").textContent = `${scene.time.toFixed(1)} s`;
  const state = scene.utility === null ? "too few robots report" : `utility ${amount(digits(scene.utility))}`;
  byId("now").textContent = `${run.label}: ${state}${limitOf(run, scene)}`;
}

function limitOf(run, scene) {
  const labels = (rows) => rows.map((row) => run.labels[row]);
  if (scene.cutOff.length) return `; cut off: ${listed(labels(scene.cutOff))}`;
  if (scene.air) {
    const { full, everyone, senders } = scene.air;
    const shares = sharesInWords(senders.map(([row, share]) => [run.labels[row], share]));
    return `; the airtime is full around ${whoseAir(labels(full), everyone)}, filled by ${shares}`;
  }
  if (scene.bottleneck[0] >= 0) return `, limited by ${labels(scene.bottleneck).join(" \u2013 ")}`;
  return scene.utility === 0 ? ", as the fleet is split" : "";
}

function showBottlenecks(run) {
  const { bottlenecks, air_bottlenecks: airs, duration } = summary[run.label];
  const times = (seconds) => [seconds.toFixed(1), duration ? percent(seconds / duration) : ""];
  const rows = sharesAir
    ? airs.map((air) => [
        whoseAir(air.full, air.everyone),
        ...times(air.seconds),
        sharesInWords(Object.entries(air.filled_by).sort((a, b) => b[1] - a[1])),
      ])
    : bottlenecks.map(({ link, seconds }) => [link.join(" \u2013 "), ...times(seconds)]);
  const what = `${sharesAir ? "airtime full around" : "link"} (${run.label})`;
  fillTable("bottlenecks", [what, "for (s)", "of the time (%)", sharesAir && "filled by"], rows.slice(0, 20));
  curves.showBottlenecks(run, colours.prices.at(-1));
}

function choose(rank) {
  const run = (player.run = runs[rank]);
  const { robots } = summary[run.label];
  const measured = rank === 0 && summary.measured_rates;
  byId("run").selectedIndex = rank;
  byId("scrub").max = run.scenes.length - 1;
  [...byId("runs").tBodies[0].rows].forEach((row, n) => row.classList.toggle("chosen", n === rank));
  fillTable(
    "robots",
    [
      `robot (${run.label})`,
      "role",
      isJudged && heading("required"),
      isJudged && "under it (s)",
      ...outageHeadings,
      heading("mean rate to it"),
      heading("least"),
      heading("sends"),
      measured && "measured (Mbit/s)",
      "drove (m)",
      sharesAir && "airtime busy (%)",
      sharesAir && "sending (%)",
    ],
    run.names.map((name) => {
      const robot = robots[name];
      const own = measured && Object.hasOwn(measured, name) ? measured[name] : null;
      const rates = [robot.mean_rate, robot.min_rate, robot.sent, own];
      const air = [percent(robot.air_busy), percent(robot.air_sending)];
      const service = [robot.required_rate, robot.time_under, ...outages(robot)];
      return [name, robot.role, ...service, ...rates, robot.distance, ...air];
    }),
  );
  showBottlenecks(run);
  timelines.show(run);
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

const [first] = figures;
const relays = runs[0].names.length - runs[0].tasks;
document.title = byId("title").textContent = summary.title;
byId("about").textContent =
  `${runs[0].tasks} task robots, ${relays} relay${relays === 1 ? "" : "s"}, ` +
  `${first.duration.toFixed(1)} s, d0 = ${Number(digits(summary.channel.d0))} m. ` +
  (summary.unit ? `Rates are in ${summary.unit}.` : "Rates are shares of a short link's rate.") +
  (sharesAir ? " Radios that hear each other take turns." : "");
document.querySelectorAll(sharesAir ? ".own-air" : ".shared-air").forEach((element) => element.remove());
document.documentElement.style.setProperty("--air", colours.air);
summary.notes.forEach((note) => add(byId("notes"), "li", {}, note));
byId("map").parentNode.style.flexGrow = 52 * Math.min(Math.max(world.size[0] / world.size[1], 1), 1.4);
byId("relay-key").style.color = colours.relay;
byId("price-key").style.background = `linear-gradient(to right, ${colours.prices})`;
fillTable(
  "runs",
  ["run", under, ...outageHeadings, heading("mean utility"), heading("worst"), "at (s)", split, "relays drove (m)"],
  runs.map(({ label }) => {
    const run = summary[label];
    const utility = [run.mean, run.min, run.min_time.toFixed(1), run.time_split];
    return [label, run.time_under, ...outages(run), ...utility, run.relay_distance];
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
byId("scrub").addEventListener("input", (event) => seek(player.run.scenes[event.target.value].time));
byId("worst").addEventListener("click", () => seek(player.run.opensAt));
player.time = runs[0].opensAt;
choose(0);
