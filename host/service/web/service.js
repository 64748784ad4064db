// Calls to the service's public routes.

const TOKEN = "nashfit-token";

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN);

export class Refusal extends Error {
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }
}

export async function call(method, request = {}) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  const body = JSON.stringify(request);
  let response, reply;
  try {
    response = await fetch(`nashfit.v1.JobService/${method}`, { method: "POST", headers, body });
    reply = await response.json();
  } catch {
    throw new Refusal({ code: "unavailable", message: "The server cannot be reached." });
  }
  if (!response.ok) throw new Refusal(reply);
  return reply;
}

export async function submit(name, work) {
  const random = crypto.getRandomValues(new Uint32Array(4));
  const label = [...name].slice(0, 50).join(""); // within the limit of 200 bytes
  return (await call("SubmitJob", { ...work, name: label, request_id: random.join("-") })).job;
}

let mostBytes = Infinity;

// Base64 makes a file a third longer.
export function limitFiles(bodyMib) {
  mostBytes = 0.75 * bodyMib * 2 ** 20;
}

// As the message File.
export async function encode(name, blob) {
  if (blob.size > mostBytes) {
    const limit = (mostBytes / 2 ** 20).toFixed(1);
    throw new Error(`${name} is larger than the ${limit} MiB that this page can send.`);
  }
  const reader = new FileReader();
  await new Promise((resolve, reject) => {
    reader.onload = resolve;
    reader.onerror = () => reject(new Error(`${name} cannot be read.`));
    reader.readAsDataURL(new Blob([blob]));
  });
  return { name, content: reader.result.split(",")[1] ?? "" };
}

// A job's files as blobs, by name.
export async function fetchFiles(id, names) {
  const decode = (content) => new Blob([Uint8Array.from(atob(content), (c) => c.charCodeAt(0))]);
  const { files = [] } = await call("GetFiles", { id, names });
  return new Map(files.map((file) => [file.name, decode(file.content ?? "")]));
}
