// The map, the curves and the timelines. Text only ever enters the page through textContent.

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function digits(value, count = 4) {
  if (value === null) return "";
  return Math.abs(value) >= 10 ** count ? value.toFixed(0) : value.toPrecision(count);
}

// Round values between low and high, about five of them.
function ticks(low, high) {
  const rough = (high - low) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

function priceColour(stops, price) {
  const place = Math.min(price, 0.9999) * (stops.length - 1);
  const [from, to] = stops.slice(Math.floor(place));
  const mixed = [1, 3, 5].map((at) => {
    const [a, b] = [from, to].map((hex) => parseInt(hex.slice(at, at + 2), 16));
    return Math.round(a + (b - a) * (place % 1));
  });
  return `rgb(${mixed})`;
}

// The first few of a list of words.
function listed(words, most = 3) {
  return words.slice(0, most).join(", ") + (words.length > most ? ` and ${words.length - most} more` : "");
}

function whoseAir(names, everyone) {
  return everyone ? "everyone" : listed(names);
}

// Returns a function that draws one scene of one run.
function makeMap(svg, world, colours) {
  const size = svg.viewBox.baseVal.width;
  const [left, bottom] = world.low;
  const [wide, high] = world.size;
  const height = (svg.viewBox.baseVal.height = (size * high) / wide);
  const toX = (x) => ((x - left) / wide) * size;
  const toY = (y) => height - ((y - bottom) / high) * height;
  const grid = add(svg, "g", { stroke: world.floor ? "none" : "#eef1f4" });
  if (world.floor) add(svg, "image", { href: world.floor, width: size, height, preserveAspectRatio: "none" });
  if (world.fence) {
    const points = world.fence.map(([x, y]) => [toX(x), toY(y)]).join(" ");
    const fence = add(svg, "polygon", { points, fill: "none", stroke: colours.relay, "stroke-dasharray": "6 4" });
    add(fence, "title", {}, "fence");
  }
  for (const x of ticks(left + 0.08 * wide, left + 0.92 * wide)) {
    add(grid, "path", { d: `M${toX(x)} 0V${height}` });
    add(svg, "path", { d: `M${toX(x)} ${height}v-6`, stroke: "#5b6773" });
    add(svg, "text", { class: "tick", x: toX(x) + 3, y: height - 4 }, `${x} m`);
  }
  for (const y of ticks(bottom + 0.08 * high, bottom + 0.92 * high)) {
    add(grid, "path", { d: `M0 ${toY(y)}H${size}` });
    add(svg, "path", { d: `M0 ${toY(y)}h6`, stroke: "#5b6773" });
    add(svg, "text", { class: "tick", x: 3, y: toY(y) - 3 }, `${y} m`);
  }
  const layer = add(svg, "g");

  return (run, scene) => {
    layer.replaceChildren();
    const spots = scene.points.map((point) => point && [toX(point[0]), toY(point[1])]);
    const past = run.scenes.slice(0, run.scenes.indexOf(scene) + 1);
    spots.slice(0, spots.length > 30 ? 0 : undefined).forEach((_, row) => {
      const track = past.map(({ points }) => points[row]).filter(Boolean);
      const points = track.map(([x, y]) => `${toX(x).toFixed(1)},${toY(y).toFixed(1)}`).join(" ");
      const stroke = row < run.tasks ? colours.task : colours.relay;
      add(layer, "polyline", { class: "trail", points, stroke, fill: "none", opacity: 0.5, "stroke-width": 1.6 });
    });
    for (let at = 0; at < scene.links.length; at += 4) {
      const [i, j, flow, price] = scene.links.slice(at, at + 4);
      const link = add(layer, "path", {
        class: "link",
        d: `M${spots[i]}L${spots[j]}`,
        stroke: priceColour(colours.prices, price / 100),
        "stroke-width": 0.8 + flow / 16,
        "stroke-linecap": "round",
      });
      const figures = `flow ${flow} % of the busiest, price ${price} % of the highest`;
      add(link, "title", {}, `${run.names[i]} \u2013 ${run.names[j]}: ${scene.utility || price ? figures : "idle"}`);
    }
    for (const row of scene.air?.full ?? []) {
      const [cx, cy] = spots[row];
      add(layer, "circle", { class: "full", cx, cy, r: 12, fill: "none", stroke: colours.air, "stroke-width": 1.3 });
    }
    spots.forEach((spot, row) => {
      if (!spot) return;
      let shape = "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0";
      if (row === run.accessPoint) shape = "m-7-7h14v14h-14z";
      if (row >= run.tasks) shape = "m0-9l9 9l-9 9l-9-9z";
      const fill = row < run.tasks ? colours.task : colours.relay;
      const look = scene.cutOff.includes(row) ? "robot cut-off" : "robot";
      const mark = add(layer, "path", { class: look, d: `M${spot}${shape}`, fill, stroke: "#fff" });
      add(mark, "title", {}, run.names[row]);
    });
    if (spots.length <= 30) placeLabels(layer, spots, run.labels, size, height);
  };
}

// Puts each label where it hides the least. One that stands far off gets a line to its robot.
function placeLabels(layer, spots, labels, width, height) {
  const taken = spots.filter(Boolean).map(([x, y]) => ({ x: x - 8, y: y - 8, wide: 16, high: 16 }));
  const shared = (a, length, b, other) => Math.max(Math.min(a + length, b + other) - Math.max(a, b), 0);
  const overlap = (a, b) => shared(a.x, a.wide, b.x, b.wide) * shared(a.y, a.high, b.y, b.high);
  const frame = { x: 0, y: 0, wide: width, high: height };
  spots.forEach((spot, row) => {
    if (!spot) return;
    const label = add(layer, "text", { class: "label" }, labels[row]);
    const [wide, high] = [label.getComputedTextLength(), 15];
    const boxes = [1, -1, 2, -2, 3, -3, 4, -4, 5, -5].flatMap((level) =>
      [9, -9 - wide].map((side) => ({ x: spot[0] + side, y: spot[1] - 16 * level - high / 2, wide, high, level })),
    );
    const cost = (box) => taken.reduce((sum, other) => sum + overlap(box, other), -overlap(box, frame));
    const box = boxes.reduce((best, other) => (cost(other) < cost(best) - 1 ? other : best));
    taken.push(box);
    label.setAttribute("x", box.x);
    label.setAttribute("y", box.y + high - 3);
    const d = `M${spot}L${box.x > spot[0] ? box.x : box.x + wide} ${box.y + high / 2}`;
    if (Math.abs(box.level) > 1) layer.prepend(add(layer, "path", { d, stroke: "#98a2ad" }));
  });
}

// Calls `seek` with the share of the way from `left` to `right` at which the pointer is pressed.
function followPointer(svg, left, right, seek) {
  const follow = (event) => {
    if (!event.buttons) return;
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    seek((point.x - left) / (right - left));
  };
  svg.addEventListener("pointerdown", follow);
  svg.addEventListener("pointermove", follow);
}

// Returns functions that move the cursor, and that show when each robot of a run had its link.
function makeTimelines(svg, times, seek) {
  const [left, right, pitch] = [150, 1150, 20];
  const span = times.at(-1) - times[0] || 1;
  const toX = (time) => left + ((time - times[0]) / span) * (right - left);
  const lanes = add(svg, "g");
  const cursor = add(svg, "path", { stroke: "#1f2d3d" });
  followPointer(svg, left, right, (share) => seek(times[0] + share * span));
  return {
    moveCursor: (time) => cursor.setAttribute("d", `M${toX(time)} 0V${svg.viewBox.baseVal.height - pitch}`),
    show(run) {
      lanes.replaceChildren();
      const bottom = pitch * run.timelines.length;
      svg.setAttribute("viewBox", `0 0 1180 ${bottom + pitch}`);
      run.timelines.forEach(({ row, short, cutOff }, rank) => {
        const lane = add(lanes, "g", { class: "lane" });
        const y = pitch * rank + 3;
        add(lane, "text", { x: left - 8, y: y + 12, "text-anchor": "end" }, run.labels[row]);
        const kinds = { served: [[run.times[0], run.times.at(-1)]], short, "cut-off": cutOff };
        for (const [kind, stretches] of Object.entries(kinds)) {
          for (const [from, to] of stretches) {
            const width = Math.max(toX(to) - toX(from), 1);
            const bar = add(lane, "rect", { class: kind, x: toX(from), y, width, height: 14 });
            add(bar, "title", {}, `${run.names[row]}: ${from} to ${to} s`);
          }
        }
      });
      for (const time of ticks(times[0], times[0] + span)) {
        add(lanes, "text", { x: toX(time), y: bottom + 15, "text-anchor": "middle" }, `${time} s`);
      }
    },
  };
}

// Returns functions that move the cursor and that show a run's bottlenecks below the curves.
function makeCurves(svg, runs, summary, seek) {
  const [left, right, top, bottom] = [56, 610, 26, 374];
  const start = runs[0].times[0];
  const span = runs[0].times.at(-1) - start || 1;
  const peaks = runs.map((run) => Math.max(...run.utility));
  const peak = 1.05 * Math.max(...peaks, summary.required_rate);
  const ceiling = peak > 1e-290 ? peak : 1;
  const toX = (time) => left + ((time - start) / span) * (right - left);
  const toY = (value) => bottom - (value / ceiling) * (bottom - top);
  const band = (parent, from, to, attributes) =>
    add(parent, "rect", { x: toX(from), width: Math.max(toX(to) - toX(from), 0.5), ...attributes });

  for (const [name, gaps] of Object.entries(summary.missing)) {
    for (const [from, to] of gaps) {
      const shade = band(svg, from, to, { class: "gap", y: top, height: bottom - top, fill: "#fff6e0" });
      add(shade, "title", {}, `${name} is missing: left out of the figures`);
    }
  }
  for (const value of ticks(0, ceiling)) {
    add(svg, "path", { d: `M${left} ${toY(value)}H${right}`, stroke: "#e3e7eb" });
    add(svg, "text", { x: left - 6, y: toY(value) + 4, "text-anchor": "end" }, value);
  }
  for (const time of ticks(start, start + 0.98 * span)) {
    add(svg, "text", { x: toX(time), y: bottom + 16, "text-anchor": "middle" }, `${time} s`);
  }
  add(svg, "text", { x: 4, y: 12 }, summary.unit ?? "utility");
  if (summary.required_rate !== null) {
    const d = `M${left} ${toY(summary.required_rate)}H${right}`;
    add(svg, "path", { d, stroke: "#1f2d3d", "stroke-dasharray": "2 4" });
  }
  [...runs.entries()].reverse().forEach(([rank, run]) => {
    const steps = run.utility.map((value, n) => {
      if (value === null) return "";
      const spot = `${toX(run.times[n]).toFixed(1)} ${toY(value).toFixed(1)}`;
      return n && run.utility[n - 1] !== null ? `L${spot}` : `M${spot}h0`;
    });
    const look = { stroke: run.colour, "stroke-width": 1.8, "stroke-linecap": "round", fill: "none" };
    add(svg, "path", { class: "curve", d: steps.join(""), ...look });
    const x = runs.slice(0, rank).reduce((sum, { label }) => sum + 34 + 7 * label.length, left + 4);
    add(svg, "path", { d: `M${x} 8h18`, ...look });
    add(svg, "text", { x: x + 22, y: 12 }, run.label);
  });
  const lanes = add(svg, "g");
  const cursor = add(svg, "path", { id: "cursor", stroke: "#1f2d3d" });

  followPointer(svg, left, right, (share) => seek(start + share * span));

  return {
    moveCursor: (time) => cursor.setAttribute("d", `M${toX(time)} ${top}V520`),
    showBottlenecks(run, colour) {
      lanes.replaceChildren();
      bottleneckLanes(run, summary)
        .slice(0, 4)
        .forEach(({ title, stretches }, rank) => {
          const y = bottom + 40 + 28 * rank;
          add(lanes, "text", { x: left, y }, title);
          add(lanes, "rect", { x: left, y: y + 4, width: right - left, height: 7, fill: "#eef1f4" });
          for (const [from, to] of stretches) band(lanes, from, to, { y: y + 4, height: 7, fill: colour });
        });
    },
  };
}

// What limited a run and when, the longest-serving first.
function bottleneckLanes(run, summary) {
  const { bottlenecks, bottleneck_episodes: episodes, air_bottlenecks: airs } = summary[run.label];
  const labels = (names) => names.map((name) => run.labels[run.names.indexOf(name)]);
  if (summary.airtime === "shared") {
    return airs.map(({ full, everyone, stretches }) => ({
      title: `airtime full around ${whoseAir(labels(full), everyone)}`,
      stretches,
    }));
  }
  return bottlenecks.map(({ link }) => ({
    title: `bottleneck: ${labels(link).join(" \u2013 ")}`,
    stretches: episodes
      .filter((episode) => episode.link.every((name, end) => name === link[end]))
      .map(({ from, to }) => [from, to]),
  }));
}
