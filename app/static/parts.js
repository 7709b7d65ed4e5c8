// Shows one part of a report at a time. Without this, and on paper, the report is one whole page.

const partsBar = document.querySelector("nav.parts");

// The address names a part, or anything within one.
function showPartOfAddress() {
  const parts = [...document.querySelectorAll(".report-part")];
  const target = document.getElementById(location.hash.slice(1));
  // A long report's summary comes alone, and the rest is on another page.
  if (location.hash && !target && partsBar.dataset.whole) {
    return location.replace(partsBar.dataset.whole + location.hash);
  }
  const shown = target?.closest(".report-part") ?? parts[0];
  for (const part of parts) part.classList.toggle("away", part !== shown);
  for (const link of partsBar.querySelectorAll("a")) {
    if (link.hash === `#${shown.id}`) link.setAttribute("aria-current", "true");
    else link.removeAttribute("aria-current");
  }
  // On arrival the charts' own script, which comes later, draws them.
  window.drawCharts?.(shown);
  target?.scrollIntoView();
}

if (partsBar) {
  // The bar stays just beneath the banner, which wraps on a narrow screen.
  const banner = document.querySelector(".banner");
  const measure = () => document.documentElement.style.setProperty("--banner", `${banner.offsetHeight}px`);
  measure();
  new ResizeObserver(measure).observe(banner);
  addEventListener("hashchange", showPartOfAddress);
  showPartOfAddress();
}
