"use strict";
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
all("[data-needs-script], .digits").forEach((each) => (each.hidden = false));

// A link into the appendix unfolds it, and so does printing.
function unfold(hash) {
  const target = document.getElementById(hash.slice(1)), folded = target?.closest("details:not([open])");
  if (!folded) return;
  folded.open = true;
  target.scrollIntoView();
}
all("a[href^='#']").forEach((link) => link.addEventListener("click", () => unfold(link.hash)));
addEventListener("hashchange", () => unfold(location.hash));
addEventListener("beforeprint", () => all("#appendix details").forEach((each) => (each.open = true)));
unfold(location.hash);

// Exact values. The browser's own tooltips are slow, and neither a finger nor a key brings them up.
const tip = document.getElementById("tip");
for (const title of all(".marks title")) {
  title.parentNode.dataset.exact = title.textContent;
  title.remove();
}

function point(target) {
  all(".marks .current").forEach((each) => each.classList.remove("current"));
  tip.hidden = !target;
  if (!target) return;
  if (target.matches("rect")) target.classList.add("current");
  tip.textContent = target.dataset.exact;
  const box = target.getBoundingClientRect(), room = document.documentElement.clientWidth;
  const left = Math.max(4, Math.min((box.left + box.right - tip.offsetWidth) / 2, room - tip.offsetWidth - 4));
  const top = box.top > tip.offsetHeight + 10 ? box.top - tip.offsetHeight - 6 : box.bottom + 6;
  Object.assign(tip.style, { left: `${left + scrollX}px`, top: `${top + scrollY}px` });
}
for (const kind of ["pointermove", "pointerdown"]) {
  document.addEventListener(kind, (event) => point(event.target.closest("[data-exact]")));
}
document.addEventListener("keydown", (event) => event.key === "Escape" && point(null));

for (const drawing of all(".drawing")) {
  const marks = all(".marks rect", drawing);
  let index = -1;
  drawing.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (!step || !marks.length || event.altKey) return;
    event.preventDefault();
    index = Math.max(0, Math.min(index + step, marks.length - 1));
    marks[index].scrollIntoView({ block: "nearest", inline: "nearest" });
    point(marks[index]);
  });
  drawing.addEventListener("keydown", (event) => event.key === "Tab" && point(null));
}

// The contents follow the reader.
const reading = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    const link = document.querySelector(`nav li a[href="#${target.id}"]`);
    if (isIntersecting) link.setAttribute("aria-current", "true");
    else link.removeAttribute("aria-current");
  }
}, { rootMargin: "-20% 0px -79% 0px" });
all("main > section").forEach((section) => reading.observe(section));
