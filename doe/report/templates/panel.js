
// The what-if panel, whose data come from doe.analyses.what_if.section. A place is a list with the
// number of each slider's stop. A value is held as its "rest": what it has beyond a baseline, so
// that 1 − 1e−18 keeps its digits.
function startPanel({ mode, origin, factors, points, responses }) {
  const panel = document.querySelector(".panel"), find = (selector) => panel.querySelector(selector);
  const inputs = factors.map((_, index) => find(`#slider-${index}`));
  const answers = all(".answer", panel), radios = all("[name=traced]", panel);
  const rows = new Map(points.map((point, row) => [point.join(), row]));
  const start = factors.map((factor) => factor.start);
  const isFree = () => mode === "free" || Boolean(find("#interpolate")?.checked);
  const stopsOf = (factor) => (isFree() ? factor.free : factor.solved);
  const power = (x) => Math.floor(Math.log10(Math.abs(x)));
  let place, touched, beforeMove;

  function plain(x, digits) {
    const size = Math.abs(x);
    const text = size && (size < 1e-4 || size >= 1e12)
      ? Number(x.toPrecision(digits)).toExponential().replace("e+", "e")
      : x.toLocaleString("en", { maximumSignificantDigits: digits, useGrouping: size >= 1e4 });
    return text.replaceAll("-", "−");
  }

  // How far along its range a stop is, from 0 to 1.
  function share({ positions }, stop, log) {
    const [low, high, x] = [positions[0], positions.at(-1), positions[stop]].map(log ? Math.log : Number);
    return (x - low) / (high - low);
  }

  // A range has Chebyshev polynomials, and any other slider an indicator of each stop.
  const angles = factors.map((factor) =>
    factor.range && factor.positions.map((_, stop) => Math.acos(2 * share(factor, stop, factor.range.log) - 1)));
  const basis = (index, stop, number) => (angles[index] ? Math.cos(number * angles[index][stop]) : Number(stop === number));

  function interpolate({ terms, coefficients, transform, scale }, at) {
    const total = terms.reduce((sum, term, index) => sum + term.reduce(
      (product, [i, number]) => product * basis(i, at[i], number), coefficients[index]), 0);
    return scale * { none: total, log: Math.exp(total), logit: 1 / (1 + Math.exp(-total)) }[transform];
  }

  // An interpolated value ends at the first digit that its error reaches, and never looks like 1.
  function rounded({ baseline, scale }, rest, error) {
    const cut = (x) => (x && error ? Math.max(2, Math.min(6, power(x) - power(error * scale) + 1)) : 6);
    const [base, small] = [baseline * scale, rest * scale];
    if (!base || Math.abs(small) > base / 8) return plain(base + small, cut(base + small));
    const kept = Number(small.toPrecision(Math.min(cut(small), 4)));
    if (!kept || Math.abs(kept) >= 1e-10 * base) return plain(base + kept, 14);
    return `${plain(base, 12)} ${kept < 0 ? "−" : "+"} ${plain(Math.abs(kept), 4)}`;
  }

  // A solved value if there is one, else a checked interpolation, else nothing.
  function valueAt(response, at) {
    const row = rows.get(at.join());
    if (row !== undefined) {
      const [rest, text, error = 0, remark = ""] = response.known[row];
      return { rest, text, error, origin: remark || origin, solved: true };
    }
    if (!response.polynomial || !isFree()) return { rest: null, text: "unknown", origin: "not solved here" };
    const rest = interpolate(response.polynomial, at);
    const error = response.error * Math.min(Math.abs(rest), Math.abs(response.baseline + rest));
    return { rest, error, origin: "interpolated", get text() { return `≈ ${rounded(response, rest, error)}`; } };
  }

  // A change gets a direction only if it is larger than the errors of both values.
  function changeOf(response, value) {
    const first = valueAt(response, start);
    if (value.rest === null || first.rest === null || place.join() === start.join()) return "";
    const change = value.rest - first.rest, error = Math.hypot(value.error, first.error);
    if (Math.abs(change) <= 1e-9 * Math.abs(first.rest)) return "as at the start";
    if (Math.abs(change) <= error) return "too close to the start to tell";
    let verdict = "";
    if (response.unknown_noise) verdict = ", noise included";
    else if (response.goal) verdict = (change > 0) === (response.goal === "max") ? ": better" : ": worse";
    const size = plain(change * response.scale, error > Math.abs(change) / 100 ? 2 : 3);
    return `${change > 0 ? "▲ +" : "▼ "}${size}${response.change_unit} from the start${verdict}`;
  }

  // The solved place that keeps the sliders which were set last, and moves the fewest others.
  function nearestSolved(wanted) {
    if (rows.has(wanted.join())) return wanted;
    const moves = (point) => point.filter((stop, i) => stop !== wanted[i]).length;
    const distance = (point) => point.reduce(
      (sum, stop, i) => sum + Math.abs(stop - wanted[i]) / factors[i].positions.length, moves(point));
    function keeping(sliders) {
      let left = points;
      for (const index of sliders) {
        const same = left.filter((point) => point[index] === wanted[index]);
        if (same.length) left = same;
      }
      const distances = left.map(distance);
      return left[distances.indexOf(distances.reduce((a, b) => Math.min(a, b)))];
    }
    // In a fraction of many factors, putting one slider back is better than moving most of them.
    const [keepsAll, keepsLast] = [keeping(touched), keeping(touched.slice(0, 1))];
    const isFraction = points.length < 2 ** factors.length;
    return isFraction && moves(keepsAll) > 5 && moves(keepsLast) === 1 ? keepsLast : keepsAll;
  }

  // One vertical axis serves all the traces, so that their slopes can be compared.
  function axisOf(values) {
    const low = values.reduce((a, b) => (b.rest < a.rest ? b : a));
    const high = values.reduce((a, b) => (b.rest > a.rest ? b : a));
    const ratio = high.rest / low.rest, log = ratio > 20 || (ratio > 0 && ratio < 1 / 20);
    const scaled = (rest) => (log ? Math.sign(rest) * Math.log(Math.abs(rest)) : rest);
    // Neither round-off nor the error of an interpolation may be magnified into a slope.
    const blur = values.reduce((most, { rest, error, solved }) =>
      Math.max(most, 1e-8 * Math.abs(rest), solved ? 2 * error : 10 * error), 0);
    const span = scaled(high.rest) - scaled(low.rest), room = Math.max(span, log ? 0 : blur) || 1;
    const middle = scaled(low.rest) + span / 2;
    const y = (rest) => Math.max(-20, Math.min(120, 50 - (100 * (scaled(rest) - middle)) / room));
    return { low, high, log, y: (rest) => (log && rest * low.rest <= 0 ? (low.rest > 0 ? 120 : -20) : y(rest)) };
  }

  function drawTrace(index, values, axis) {
    const factor = factors[index], stops = stopsOf(factor), shapes = [];
    const trace = inputs[index].previousElementSibling, [top, drawing, bottom] = trace.children;
    const x = (i) => 100 * (factor.range && stops.length > 7
      ? share(factor, stops[i], factor.range.wide) : i / Math.max(stops.length - 1, 1));
    const line = (kind, x1, y1, x2, y2) =>
      shapes.push(`<line class="${kind}" x1="${x1}%" y1="${y1}%" x2="${x2}%" y2="${y2}%"/>`);
    const dot = (kind, i, radius) =>
      shapes.push(`<circle class="${kind}" cx="${x(i)}%" cy="${axis.y(values[i].rest)}%" r="${radius}"/>`);
    const drawn = [...values.keys()].filter((i) => values[i].rest !== null);
    for (const end of axis ? [axis.low, axis.high] : []) line("rule", 0, axis.y(end.rest), 100, axis.y(end.rest));
    const isCurve = factor.range && isFree() && drawn.length === stops.length;
    if (isCurve) {
      const corners = drawn.map((i) => `${x(i)},${axis.y(values[i].rest)}`).join(" ");
      shapes.push(`<svg viewBox="0 0 100 100" preserveAspectRatio="none"><polyline points="${corners}"/></svg>`);
    }
    drawn.forEach((i, order) => {
      const { rest, error, solved } = values[i], previous = drawn[order - 1];
      // No line passes over a point that was tried and has no value.
      if (!isCurve && order && !values.slice(previous + 1, i).some((each) => each.solved)) {
        line("guide", x(previous), axis.y(values[previous].rest), x(i), axis.y(rest));
      }
      if (solved && error) line("whisker", x(i), axis.y(rest - error), x(i), axis.y(rest + error));
      if (solved) dot("solved", i, drawn.length > 15 && !isFree() ? 2 : 3);
      else if (!factor.range) dot("estimate", i, 2.5);
      if (stops[i] === place[index]) dot("here", i, 6);
    });
    drawing.innerHTML = shapes.join("");
    top.textContent = axis ? axis.high.text + (axis.log ? " (log scale)" : "") : "";
    bottom.textContent = axis && axis.low !== axis.high ? axis.low.text : "";
    const ends = [...new Set([drawn[0], drawn.at(-1)])].filter((i) => i !== undefined);
    const words = ends.map((i) => `${values[i].text} at ${factor.texts[stops[i]]}`);
    trace.setAttribute("aria-label", `Trace of ${factor.label}: ${words.join(", ") || "no values"}`);
  }

  function drawTraces() {
    const traced = Math.max(0, radios.findIndex((radio) => radio.checked));
    const inView = [...factors.keys()].filter((index) => !inputs[index].closest("details:not([open])"));
    const traces = inView.map((index) => stopsOf(factors[index]).map((stop) =>
      valueAt(responses[traced], place.map((own, i) => (i === index ? stop : own)))));
    const values = traces.flat().filter((value) => value.rest !== null);
    const axis = values.length ? axisOf(values) : null;
    inView.forEach((index, order) => drawTrace(index, traces[order], axis));
    const name = answers[traced].querySelector("label").textContent.trim();
    find(".legend").textContent = `Each trace shows ${name} as one factor moves and the others stay.`
      + " Filled dots are known values, and a dotted line only joins them.";
  }

  // `following` lists the sliders that had to move with the reader's.
  function show(following = []) {
    factors.forEach((factor, index) => {
      const input = inputs[index], card = input.parentNode, stops = stopsOf(factor), text = factor.texts[place[index]];
      input.max = stops.length - 1;
      input.value = stops.indexOf(place[index]);
      input.setAttribute("aria-valuetext", text);
      card.querySelector("output").textContent = text;
      card.classList.toggle("follows", following.includes(index));
    });
    const moves = following.slice(0, 3).map((i) => `${factors[i].label} to ${factors[i].texts[place[i]]}`);
    if (following.length > 3) moves.push(`and ${following.length - 3} more`);
    find(".moved").textContent = moves.length ? `Also moved, to reach a known combination: ${moves.join(", ")}.` : "";
    responses.forEach((response, index) => {
      const value = valueAt(response, place), answer = answers[index], output = answer.querySelector("output");
      output.textContent = value.text;
      output.dataset.rest = value.rest ?? "";
      answer.querySelector(".origin").textContent = value.origin;
      answer.querySelector(".change").textContent = changeOf(response, value);
    });
    // The answers never shrink again, or the sliders below them would shake while one is dragged.
    const box = find(".answers");
    box.style.minHeight = `min(40vh, ${box.offsetHeight}px)`;
    drawTraces();
  }

  function move(index, stop) {
    // While one slider passes over its stops, the others return to where they were if they can.
    if (touched[0] !== index) beforeMove = place;
    touched = [index, ...touched.filter((other) => other !== index)];
    const wanted = beforeMove.map((own, i) => (i === index ? stop : own)), last = place;
    place = isFree() ? wanted : nearestSolved(wanted);
    show([...place.keys()].filter((i) => i !== index && (place[i] !== wanted[i] || place[i] !== last[i])));
  }

  function reset() {
    [place, touched] = [start, []];
    show();
  }

  inputs.forEach((input, index) => {
    input.disabled = false;
    input.addEventListener("input", () => move(index, stopsOf(factors[index])[input.value]));
  });
  radios.forEach((radio) => radio.addEventListener("change", drawTraces));
  find("details")?.addEventListener("toggle", drawTraces);
  find("#interpolate")?.addEventListener("change", reset);
  find(".controls button").addEventListener("click", reset);
  reset();
}
all("#panel-data").forEach((data) => startPanel(JSON.parse(data.textContent)));
