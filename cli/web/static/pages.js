// Conveniences only: every form works without this.

// Parts marked data-live are fetched again every so many seconds.
async function refresh(id) {
  const old = document.getElementById(id);
  if (!old?.dataset.live) return;
  const address = new URL(old.dataset.from, location.origin);
  try {
    const reply = await fetch(address, { signal: AbortSignal.timeout(30000) });
    if (reply.redirected) return location.replace(reply.url);
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").getElementById(id);
    if (!fresh) throw new Error(reply.statusText);
    document.getElementById("lost")?.remove();
    replaceKeepingFocus(old, fresh);
  } catch {
    showLost(old);
  }
}

function replaceKeepingFocus(old, fresh) {
  if (fresh.dataset.live) old.dataset.live = fresh.dataset.live;
  else delete old.dataset.live;
  if (old.textContent === fresh.textContent) return;
  const controls = () => [...old.querySelectorAll("a, button")];
  const words = old.contains(document.activeElement) && document.activeElement.textContent;
  old.replaceChildren(...fresh.childNodes);
  controls().find((each) => each.textContent === words)?.focus({ preventScroll: true });
}

// A green light must not outlast the server that lit it.
function showLost(part) {
  const watch = document.getElementById("watch");
  if (watch) {
    watch.className = "tile bad";
    watch.querySelector("h2").textContent = "NHC may not be watched";
  }
  if (document.getElementById("lost")) return;
  const notice = Object.assign(document.createElement("p"), { id: "lost", className: "notice bad" });
  notice.setAttribute("role", "alert");
  notice.textContent = "stormstock does not answer just now, so this page may be out of date.";
  part.before(notice);
}

function keepFresh(id) {
  const seconds = document.getElementById(id)?.dataset.live;
  if (seconds) setTimeout(() => refresh(id).then(() => keepFresh(id)), 1000 * seconds);
}

for (const { id } of document.querySelectorAll("[data-live]")) {
  keepFresh(id);
  document.addEventListener("visibilitychange", () => document.hidden || refresh(id));
}

// An order's costs follow its units as they are typed.
function showCosts(form) {
  let total = 0;
  for (const input of form.querySelectorAll("[data-price]")) {
    const cost = (Number(input.value.replaceAll(",", "")) || 0) * input.dataset.price;
    input.parentElement.querySelector("output").value = Math.round(cost).toLocaleString("en-US");
    total += cost;
  }
  const output = form.querySelector(".total output");
  if (output) output.value = Math.round(total).toLocaleString("en-US");
}

// Units that are typed and not yet recorded outlast the recording of another line.
// They are dropped once the line's recorded units change.
const draftKey = (input) => `${location.pathname} ${input.id} ${input.previousElementSibling.value}`;

for (const input of document.querySelectorAll("input.units")) {
  const draft = sessionStorage.getItem(draftKey(input));
  if (draft !== null && draft !== input.value) {
    input.value = draft;
    input.classList.add("unsaved");
    showCosts(input.form);
  }
  for (const seen of ["", sessionStorage.getItem(`${input.id} was`)]) {
    const key = `${location.pathname} ${input.id} ${seen}`;
    if (key !== draftKey(input)) sessionStorage.removeItem(key);
  }
}

document.addEventListener("input", ({ target }) => {
  if (target.matches("input.units")) {
    sessionStorage.setItem(draftKey(target), target.value);
    sessionStorage.setItem(`${target.id} was`, target.previousElementSibling.value);
    target.classList.toggle("unsaved", target.value !== target.defaultValue);
    showCosts(target.form);
  } else if (target.dataset.most) {
    const bytes = [...target.files].reduce((sum, file) => sum + file.size, 0);
    const most = Math.round(target.dataset.most / 1e6);
    target.setCustomValidity(bytes > target.dataset.most ? `Send at most ${most} MB at once.` : "");
    target.reportValidity();
  }
});

// As in a spreadsheet, Enter goes down to the next line.
document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !event.target.matches("input.units")) return;
  event.preventDefault();
  const { form } = event.target;
  const stops = [...form.querySelectorAll("input.units"), form.querySelector("[value=all]")];
  const next = stops[stops.indexOf(event.target) + 1];
  next.focus();
  next.select?.();
});

document.addEventListener("submit", (event) => {
  if (event.target.querySelector("[data-most]")?.reportValidity() === false) event.preventDefault();
  else event.submitter?.classList.add("pressed");
});

// After a form, go to what was wrong with it, or else to what it did.
addEventListener("load", () => {
  const first = ["[aria-invalid]", "#refused", "#done"].map((each) => document.querySelector(each));
  first.find(Boolean)?.focus();
});
