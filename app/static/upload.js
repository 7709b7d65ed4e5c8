// Sends a file with a bar that shows how far it has got. Without this script the form still works.

const form = document.querySelector("form[data-upload]");
const progress = form.querySelector("[data-progress]");
const [words, bar] = [progress.querySelector("span"), progress.querySelector("progress")];
const button = form.querySelector("button");

function stop(message) {
  words.textContent = message;
  bar.hidden = true;
  button.disabled = false;
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const request = new XMLHttpRequest();
  request.upload.addEventListener("progress", ({ loaded, total }) => {
    bar.value = loaded / total;
    words.textContent = `Uploading: ${Math.floor(100 * bar.value)}%`;
  });
  request.upload.addEventListener("load", () => {
    bar.removeAttribute("value");
    words.textContent = "Reading the file, and comparing it with the data held…";
  });
  request.addEventListener("load", () => {
    if (request.status < 400) return location.assign(form.action);
    const answer = new DOMParser().parseFromString(request.responseText, "text/html");
    stop(answer.querySelector("[role=alert], main p")?.textContent ?? "The file was refused.");
  });
  request.addEventListener("error", () => stop("The connection broke, and nothing was stored. Try again."));
  request.open("POST", form.action);
  request.setRequestHeader("X-Requested-With", "upload");
  request.send(new FormData(form));
  button.disabled = true;
  progress.hidden = bar.hidden = false;
});

addEventListener("pageshow", ({ persisted }) => persisted && stop(""));
