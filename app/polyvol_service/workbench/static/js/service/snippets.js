// A request as code that runs where it is pasted. A key is read from the environment, and never written out.

const KEY_VARIABLE = "POLYVOL_API_KEY";
const WIDTH = 100;
const PYTHON_WORDS = new Map([
  [true, "True"],
  [false, "False"],
  [null, "None"],
]);

export function curlSnippet(url, body, needsKey) {
  const key = needsKey ? ` -H "X-API-Key: $${KEY_VARIABLE}"` : "";
  const quotedUrl = `'${url.replaceAll("'", "%27")}'`;
  // A quoted here-document needs no escaping, and has no limit on its length.
  return `curl -sS ${quotedUrl} -H 'Content-Type: application/json'${key} --data-binary @- <<'JSON'
${literal(body, JSON.stringify)}
JSON
`;
}

export function pythonSnippet(url, body, needsKey) {
  const key = needsKey ? `, "X-API-Key": os.environ["${KEY_VARIABLE}"]` : "";
  return `import json
${needsKey ? "import os\n" : ""}from urllib.request import Request, urlopen

body = ${literal(body, (value) => PYTHON_WORDS.get(value) ?? JSON.stringify(value))}
headers = {"Content-Type": "application/json"${key}}
answer = json.load(urlopen(Request(${JSON.stringify(url)}, json.dumps(body).encode(), headers)))
print(json.dumps(answer, indent=2))
`;
}

/** Indented text in which whatever is short, and any list of numbers, stays on one line. */
function literal(value, scalar, indent = "") {
  if (value === null || typeof value !== "object") return scalar(value);
  const isList = Array.isArray(value);
  const inner = `${indent}  `;
  const parts = Object.entries(value)
    .filter(([, entry]) => entry !== undefined)
    .map(([name, entry]) => (isList ? "" : `${JSON.stringify(name)}: `) + literal(entry, scalar, inner));
  const [open, close] = isList ? "[]" : "{}";
  const line = open + parts.join(", ") + close;
  if (line.length <= WIDTH || (isList && typeof value[0] === "number")) return line;
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}
