// Follows a running simulation, and shows its result when it ends.

const bar = document.querySelector("[data-progress]");

async function follow() {
  const progress = await fetch(bar.dataset.progress).then((answer) => answer.json()).catch(() => null);
  if (progress && progress.state !== "running") return location.reload();
  if (progress) bar.value = progress.done;
  setTimeout(follow, progress ? 700 : 5000);
}

if (bar) follow();
