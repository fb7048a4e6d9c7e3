// The server's requests are the methods of `Studio` in app.py. Paths are relative, so each carries the token.

const GONE = "The studio has been closed, so further changes are not kept. Start it again, and open its new address.";

/** Return the answer as an object or as bytes. An error that the server explains has its class's name as `kind`. */
export async function ask(name, body = {}, options = {}) {
  let [response, answer] = [];
  try {
    response = await fetch(`api/${name}`, { method: "POST", body: JSON.stringify(body), ...options });
    const type = response.headers.get("content-type");
    answer =
      await response[{ "application/json": "json", "application/octet-stream": "arrayBuffer" }[type] ?? "text"]();
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error(GONE);
  }
  if (!response.ok) throw Object.assign(new Error(answer.message ?? answer), { kind: answer.kind });
  return answer;
}

export const isBusy = (run) => ["queued", "running"].includes(run?.state);
export const POLL_MS = 200;
