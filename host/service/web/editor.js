// The form for a new fit: its files, its model, and the marks on mistakes.

import { byId, create, disabling, guarded, show } from "./elements.js";
import { call, encode, submit } from "./service.js";

const MODEL_NAME = "the model";
const PAUSE_MILLISECONDS = 600;
const LARGEST_CHECKED_WHILE_TYPING = 2 ** 21;

const model = byId("model");
let data, network; // each {blob, file}
let draft = ""; // what the page itself last put in the editor
let turn = 0; // a check's answer counts only if nothing changed meanwhile
let pause;

function mark(line, column) {
  const lines = model.value.split("\n");
  if (!(line <= lines.length)) return byId("marks").replaceChildren(`${model.value}\n`);
  const letters = [...lines[line - 1]];
  const before = letters.slice(0, column - 1).join("");
  const rest = letters.slice(column - 1).join("");
  const word = rest.match(/^([\p{L}\p{N}_.]+|.?)/u)[0];
  byId("marks").replaceChildren(
    [...lines.slice(0, line - 1), before].join("\n"),
    create("mark", {}, word || " "),
    [rest.slice(word.length), ...lines.slice(line), ""].join("\n"),
  );
}

function tell(text, kind = "note") {
  byId("verdict").textContent = text;
  byId("verdict").className = kind;
  model.setAttribute("aria-invalid", kind === "mistake");
  show(byId("faulty-row"));
  mark();
}

// The line and column, if the message begins with that file.
function placeIn(name, message) {
  const found = message.slice(name.length).match(/^, line (\d+)(?:, column (\d+))?/);
  return message.startsWith(name) && found ? [Number(found[1]), Number(found[2] ?? 1)] : null;
}

async function tellMistake(message) {
  tell(message, "mistake");
  mark(...(placeIn(MODEL_NAME, message) ?? []));
  const [line] = placeIn(data.file.name, message) ?? [];
  const text = line ? await data.blob.text() : "";
  const rows = text.includes("\0") ? [] : text.split(/\r\n|\r|\n/, line);
  if (rows.length === line) show(byId("faulty-row"), `1: ${rows[0]}\n${line}: ${rows.at(-1)}`);
}

function job() {
  return {
    model_name: MODEL_NAME,
    model_text: model.value,
    data_name: data.file.name,
    data: data.file.content,
    network_name: network?.file.name,
    network: network?.file.content,
  };
}

// Whether the model and its data are sound.
async function check() {
  clearTimeout(pause);
  const own = ++turn;
  if (!data) {
    tell("Choose a data file or an example first.", "mistake");
    return false;
  }
  const { description = "", mistake } = await call("CheckJob", { job: job() });
  if (own !== turn) return false;
  byId("description").textContent = description;
  byId("understood").hidden = !description;
  if (mistake) await tellMistake(mistake);
  else tell("The model fits the file's columns.", "sound");
  return !mistake;
}

function edited() {
  turn++;
  tell("");
  clearTimeout(pause);
  if (data && data.blob.size < LARGEST_CHECKED_WHILE_TYPING)
    pause = setTimeout(guarded(check), PAUSE_MILLISECONDS);
}

const read = async (name, blob) => ({ blob, file: await encode(name, blob) });

function nameFiles() {
  byId("chosen").textContent = [data, network].flatMap((one) => one?.file.name ?? []).join(" and ");
}

// A model that the user wrote stays.
async function takeData(file) {
  if (!file) return;
  data = await read(file.name, file);
  if (byId("example").value) network = undefined;
  byId("example").value = "";
  nameFiles();
  const untouched = () => model.value === draft || !model.value.trim();
  if (untouched()) {
    const own = ++turn;
    tell("Drafting a model…");
    const reply = await call("DraftModel", { data: data.file });
    if (own !== turn) return;
    model.value = reply.model ?? "";
    draft = model.value;
    if (reply.mistake) return tellMistake(reply.mistake);
  }
  await check();
}

async function takeExample(name, paths) {
  if (!name) return;
  const load = async (file) => {
    const path = `examples/${name}/${file}`;
    return paths.includes(`/${path}`) ? read(`${name}/${file}`, await (await fetch(path)).blob()) : undefined;
  };
  const loaded = await Promise.all(["model.yaml", "data.csv", "network.csv"].map(load));
  const text = await loaded[0].blob.text();
  if (byId("example").value !== name) return;
  [, data, network] = loaded;
  byId("data").value = byId("network").value = "";
  model.value = draft = text;
  nameFiles();
  await check();
}

// Anywhere on the page, so that a near miss does not open the file in its place.
function acceptDrops() {
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      byId("drop").classList.toggle("over", type === "dragover");
      if (type !== "drop") return;
      byId("data").files = event.dataTransfer.files;
      byId("data").dispatchEvent(new Event("change"));
    });
  }
}

// `paths` are the server's own files, and `submitted` is given each new job.
export function startEditor(paths, submitted) {
  const examples = paths.flatMap((path) => path.match(/^\/examples\/(.+)\/data.csv$/)?.[1] ?? []);
  byId("example").append(...examples.map((name) => create("option", {}, name)));
  byId("example").onchange = guarded(({ target }) => takeExample(target.value, paths));
  byId("data").onchange = guarded(({ target }) => takeData(target.files[0]));
  byId("network").onchange = guarded(async ({ target: { files } }) => {
    network = files[0] && (await read(files[0].name, files[0]));
    nameFiles();
    edited();
  });
  model.oninput = edited;
  byId("check").onclick = guarded(check);
  byId("fit").onsubmit = guarded(async () => {
    const run = async () => (await check()) && submit(data.file.name, { job: job() });
    const info = await disabling(byId("run"), run);
    if (info) await submitted(info);
    else model.focus();
  });
  acceptDrops();
}
