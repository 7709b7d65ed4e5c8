// Shows the fields that the choices call for, and previews the boundaries as the plan is typed.

const form = document.getElementById("plan");
const preview = document.getElementById("preview");
let pause;
let latest = 0;

function showRelevantFields() {
  const shown = {};
  for (const field of form.querySelectorAll("[data-when]")) {
    const conditions = Object.entries(JSON.parse(field.dataset.when));
    const control = field.querySelector("[name]");
    field.hidden = conditions.length > 0 && !conditions.some(([name, values]) => values.includes(shown[name]));
    if (!field.hidden) shown[control.name] = control.value;
  }
  for (const section of form.querySelectorAll("fieldset:has([data-when])")) {
    section.hidden = !section.querySelector(".field:not([hidden])");
  }
}

async function refreshPreview() {
  if (!preview) return;
  const request = ++latest;
  preview.setAttribute("aria-busy", true);
  const body = new URLSearchParams(new FormData(form));
  const answer = await fetch("/plan-preview", { method: "POST", body, redirect: "error" }).catch(() => null);
  const html = answer?.ok && (await answer.text());
  if (request !== latest) return;
  preview.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  if (html) preview.innerHTML = html;
  else preview.textContent = "The preview could not be made. You may need to sign in again.";
  preview.removeAttribute("aria-busy");
  drawCharts(preview);
}

// The short name follows the title until somebody types their own.
function suggestShortName() {
  const { title, slug } = form.elements;
  if (!slug || slug.value) return;
  const follow = () => {
    const words = title.value.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().match(/[a-z0-9]+/g) ?? [];
    slug.value = words.slice(0, 3).join("-").slice(0, 64);
  };
  title.addEventListener("input", follow);
  slug.addEventListener("input", () => title.removeEventListener("input", follow));
}

form.addEventListener("input", () => {
  showRelevantFields();
  clearTimeout(pause);
  pause = setTimeout(refreshPreview, 250);
});
suggestShortName();
showRelevantFields();
refreshPreview();
