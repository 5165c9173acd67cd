// Choosing a step of a run marks the lines of its commands. Both carry the commands' numbers.
const commandsOf = (element) => element.dataset.commands.split(" ").filter(Boolean);

function choose(step) {
  const article = step.closest("article");
  const listing = article.querySelector(".listing");
  article.querySelectorAll(".chosen:not(.key)").forEach((element) => element.classList.remove("chosen"));
  step.classList.add("chosen");
  if (!listing) return;
  const wanted = new Set(commandsOf(step));
  const found = [...listing.querySelectorAll("[data-commands]")].filter((element) =>
    commandsOf(element).some((command) => wanted.has(command)),
  );
  found.forEach((element) => element.classList.add("chosen"));
  const lines = found.filter((element) => element.matches(".line"));
  if (lines.length) reveal(listing, lines[0], lines.at(-1));
}

// Scrolls the listing alone, so that the run stays where it is.
function reveal(listing, first, last) {
  const [top, bottom] = [first.offsetTop, last.offsetTop + last.offsetHeight];
  if (top < listing.scrollTop || bottom > listing.scrollTop + listing.clientHeight) {
    listing.scrollTop = top - Math.max(20, (listing.clientHeight - (bottom - top)) / 3);
  }
}

const steps = [...document.querySelectorAll(".step")];
steps.forEach((step, index) => {
  step.addEventListener("click", () => choose(step));
  step.addEventListener("focus", () => choose(step));
  step.addEventListener("keydown", (event) => {
    const next = steps[index + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (next?.closest("article") !== step.closest("article")) return;
    event.preventDefault();
    next.closest("details").open = true;
    next.focus();
    choose(next);
  });
});
