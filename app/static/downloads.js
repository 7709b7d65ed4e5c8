// A PDF or an export takes seconds to make, and a browser shows nothing meanwhile.

async function download(link) {
  const answer = await fetch(link.href);
  const name = answer.headers.get("Content-Disposition")?.match(/filename="(.+)"/)?.[1];
  if (!name) throw new Error("Not a file");
  const href = URL.createObjectURL(await answer.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const link of document.querySelectorAll("a[data-slow]")) {
  link.addEventListener("click", async (event) => {
    event.preventDefault();
    if (link.hasAttribute("aria-busy")) return;
    const label = link.textContent;
    link.textContent = "Preparing…";
    link.setAttribute("aria-busy", true);
    // Followed as a plain link, a refusal shows its own page, or asks to sign in.
    await download(link).catch(() => location.assign(link.href));
    link.textContent = label;
    link.removeAttribute("aria-busy");
  });
}
