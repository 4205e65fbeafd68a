(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const { steps, places, unit } = JSON.parse(byId("steps").textContent);
  const player = byId("player"), pane = byId("diagram"), slider = byId("position");
  const rows = [...byId("marking").querySelectorAll("tbody tr")];
  const last = steps.length - 1;
  const MILLISECONDS_PER_STEP = 700;
  let position = 0, timer = null;

  // A place may be drawn more than once.
  const symbols = (name) => [...player.getElementsByClassName("is-" + name)];
  const circles = steps[0].circles.flatMap(([name]) => symbols(name).map((node) => {
    const ring = node.querySelector("ellipse"), text = document.createElementNS(ring.namespaceURI, "text");
    text.setAttribute("class", "tokens");
    text.setAttribute("x", ring.getAttribute("cx"));
    text.setAttribute("y", ring.getAttribute("cy"));
    return [name, node.appendChild(text)];
  }));

  function markingAfter(step) {
    const values = [], insides = new Map();
    for (const each of steps.slice(0, step + 1)) {
      for (const [row, value] of each.rows) values[row] = value;
      for (const [name, text] of each.circles) insides.set(name, text);
    }
    return { values, insides };
  }

  function show(wanted) {
    position = slider.value = Math.max(0, Math.min(last, wanted));
    const step = steps[position], { values, insides } = markingAfter(position);
    rows.forEach((row, at) => { row.cells[1].textContent = values[at]; });
    for (const [name, text] of circles) {
      text.textContent = insides.get(name);
      text.classList.toggle("dots", text.textContent.includes("●"));
    }

    for (const lit of player.querySelectorAll(".fired, .changed")) lit.classList.remove("fired", "changed");
    let changes = "";
    if (position > 0) {
      const before = markingAfter(position - 1).values;
      changes = step.rows.map(([row, value]) => `${places[row][0]} ${before[row]} → ${value}`).join(", ");
      for (const [row] of step.rows) rows[row].classList.add("changed");
      for (const [name] of step.circles) symbols(name).forEach((node) => node.classList.add("changed"));
    }
    const copies = symbols(step.node), fired = copies.find((node) => !node.matches(".copy")) ?? copies[0];
    fired?.classList.add("fired");
    if (fired) bringIntoView(fired);

    const heading = document.createElement("b");
    const event = step.fired ? `${step.fired} fires` : position ? "time passes" : "the start";
    heading.textContent = `Time ${`${step.time} ${unit}`.trim()}: ${event}`;
    byId("status").replaceChildren(heading, " ", changes);
    byId("back").disabled = position === 0;
    byId("step").disabled = byId("instant").disabled = position === last;
    if (position === last) pause();
  }

  function bringIntoView(node) {
    const subnet = node.closest("details.subnet");
    if (subnet) for (const each of pane.querySelectorAll("details")) each.open = each === subnet;
    const box = node.getBoundingClientRect(), view = pane.getBoundingClientRect();
    const offset = (low, high, from, size) =>
      low < from + 0.3 * size || high > from + 0.7 * size ? (low + high) / 2 - from - size / 2 : 0;
    pane.scrollTo({
      left: pane.scrollLeft + offset(box.left, box.right, view.left, view.width),
      top: pane.scrollTop + offset(box.top, box.bottom, view.top, view.height),
    });
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    byId("play").textContent = "Play";
  }

  function go(wanted) {
    pause();
    show(wanted);
  }

  byId("back").onclick = () => go(position - 1);
  byId("step").onclick = () => go(position + 1);
  byId("instant").onclick = () => {
    let next = position + 1;
    while (next < last && steps[next + 1].time === steps[next].time) next++;
    go(next);
  };
  byId("play").onclick = () => {
    if (timer) return pause();
    byId("play").textContent = "Pause";
    timer = setInterval(() => show(position + 1), MILLISECONDS_PER_STEP);
    show(position === last ? 0 : position + 1);
  };
  slider.oninput = () => go(Number(slider.value));
  player.onkeydown = (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!move || event.target === slider) return;
    event.preventDefault();
    go(position + move);
  };
  if (pane) {
    // Shrink the diagram to the pane, but not until its labels are too small to read.
    for (const svg of pane.querySelectorAll("svg")) {
      svg.style.setProperty("--least", `${0.85 * svg.viewBox.baseVal.width}px`);
      svg.style.setProperty("--most", `${1.33 * svg.viewBox.baseVal.width}px`);
    }
    byId("whole").onclick = () => {
      const whole = player.classList.toggle("whole");
      byId("whole").textContent = whole ? "Close up" : "Whole net";
      for (const each of pane.querySelectorAll("details")) each.open = whole;
    };
  }
  show(0);
})();
