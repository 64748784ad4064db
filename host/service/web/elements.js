// Text reaches the page through these alone, and never as HTML.

export const byId = (id) => document.getElementById(id);

export function create(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Hides the element if there is no text. A screen reader hears only what has changed.
export function show(element, text = "") {
  if (element.textContent !== text) element.textContent = text;
  element.hidden = !text;
}

// An event handler whose failure is shown in `place`.
export function guarded(action, place = byId("trouble")) {
  return async (event) => {
    if (event?.type === "submit") event.preventDefault();
    show(place);
    try {
      await action(event);
    } catch (failure) {
      show(place, failure.message);
      place.scrollIntoView({ block: "nearest" });
    }
  };
}

// Keeps a second click from doing the work twice.
export async function disabling(button, work) {
  button.disabled = true;
  try {
    return await work();
  } finally {
    button.disabled = false;
  }
}
