// What the server's pages do beyond forms and links. Users' text is only ever set as text.
"use strict";

const JOB_POLL_MS = 500;
const NETWORK_POLL_MS = 10000;
const each = (selector, action) => document.querySelectorAll(selector).forEach(action);

async function fetchJson(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// The page of a job that has ended is another one, so it is loaded again.
function followJob(section) {
  const line = section.querySelector("[data-progress]");
  const clock = section.querySelector("[data-seconds]");
  const bar = section.querySelector("progress");
  async function look() {
    try {
      const job = await fetchJson(`/api/v1/jobs/${section.dataset.job}`);
      if (job.state !== "queued" && job.state !== "running") return location.reload();
      line.textContent = job.progress;
      if (clock && job.seconds !== null) clock.textContent = `${Math.round(job.seconds)} s`;
      const counts = /^([\d,]+) of ([\d,]+) runs done/.exec(job.progress);
      if (counts) [bar.value, bar.max] = counts.slice(1).map((count) => Number(count.replaceAll(",", "")));
    } catch {
      line.textContent = "The server does not answer. If it was started again, open the address that it printed.";
    }
    setTimeout(look, JOB_POLL_MS);
  }
  look();
}

function watchNetwork(link) {
  setInterval(async () => {
    if (document.hidden) return;
    const networks = await fetchJson("/api/v1/networks").catch(() => []);
    const own = networks.find((network) => network.name === link.dataset.network);
    if (own && own.version !== Number(link.dataset.version)) link.hidden = false;
  }, NETWORK_POLL_MS);
}

function loadScript(src) {
  return new Promise((onload, onerror) => {
    document.body.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
}

// The server has escaped the section, and the page's policy runs no script that stands in it.
function loadWhenSeen(section) {
  const observer = new IntersectionObserver(async (entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    try {
      const [response] = await Promise.all([fetch(section.dataset.load), loadScript("/static/plotly.js")]);
      if (!response.ok) throw new Error(response.statusText);
      const loaded = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("section");
      if (!loaded) return void (section.querySelector(".empty").textContent = "No cargo is on a service to come.");
      section.replaceWith(loaded);
      loaded.querySelectorAll("figure.chart").forEach(drawChart);
    } catch {
      section.querySelector(".empty").textContent = "The map could not be loaded. Load the page again.";
    }
  }, { rootMargin: "300px" });
  observer.observe(section);
}

function acceptDrops(form) {
  const input = form.querySelector("input[type=file]");
  const send = () => {
    if (!input.files.length) return;
    form.querySelector(".big").textContent = "Reading and checking…";
    form.requestSubmit();
  };
  input.addEventListener("change", send);
  // Anywhere on the page, or a near miss would make the browser open the file instead.
  addEventListener("dragover", (event) => {
    event.preventDefault();
    form.classList.add("over");
  });
  addEventListener("dragleave", () => form.classList.remove("over"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    form.classList.remove("over");
    input.files = event.dataTransfer.files;
    send();
  });
}

// A second click must not start a second job.
function sendOnce(form) {
  form.addEventListener("submit", (event) => {
    const question = form.dataset.confirm;
    if (form.ariaBusy || (question && !confirm(question))) return event.preventDefault();
    form.ariaBusy = "true";
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
}

function showHints(select) {
  const hint = document.getElementById(select.dataset.hintIn);
  const show = () => (hint.textContent = select.selectedOptions[0].dataset.hint ?? "");
  select.addEventListener("change", show);
  show();
}

each("[data-job]", followJob);
each("[data-version]", watchNetwork);
each("[data-load]", loadWhenSeen);
each("form.drop", acceptDrops);
each("form[method=post]", sendOnce);
each("select[data-hint-in]", showHints);
each("select[data-submit]", (select) => select.addEventListener("change", () => select.form.requestSubmit()));
each("[data-back]", (button) => button.addEventListener("click", () => history.back()));
each(".days [aria-current]", (day) => (day.parentNode.scrollLeft = day.offsetLeft - day.parentNode.offsetLeft - 120));
each("time[datetime]", (time) => {
  const format = { day: "2-digit", month: "short", hour: "2-digit", minute: "2-digit" };
  time.textContent = new Date(time.dateTime).toLocaleString("en-GB", format);
});
