import { stripVTControlCharacters } from "node:util";
import { MkhereError, messageOf } from "../failure.js";

/** The engine's HTTP status, if the error has one. */
export function statusOf(error: unknown): number | undefined {
  return (error as { statusCode?: number } | undefined)?.statusCode;
}

/** Makes a request, and words its failure. Statuses in `tolerated` give undefined. */
export async function request<T>(what: string, send: () => Promise<T>): Promise<T>;
export async function request<T>(what: string, send: () => Promise<T>, tolerated: number[]): Promise<T | undefined>;
export async function request<T>(what: string, send: () => Promise<T>, tolerated?: number[]): Promise<T | undefined> {
  try {
    return await send();
  } catch (error) {
    if (tolerated?.includes(statusOf(error) ?? 0)) return undefined;
    if (error instanceof MkhereError) throw error;
    const cause = messageOf(error)
      .replace(/^\(HTTP code \d+\) .*? - /, "")
      .trim();
    throw new MkhereError(`the engine could not ${what}: ${cause}`, "Run `mkhere doctor` to check the engine.");
  }
}

interface ProgressEvent {
  stream?: string;
  status?: string;
  id?: string;
  progress?: string;
  error?: string;
}

/** Follows a pull, build or load. These report failure inside a stream whose HTTP status says success. */
export async function followProgress(stream: NodeJS.ReadableStream, onLine: (line: string) => void): Promise<void> {
  let pending = "";
  const handle = (json: string): void => {
    if (json.trim() === "") return;
    const event: ProgressEvent = JSON.parse(json);
    if (event.error) throw new Error(event.error);
    const text = event.stream ?? [event.id, event.status, event.progress].filter(Boolean).join(" ");
    for (const line of stripVTControlCharacters(text).split(/[\r\n]+/)) if (line.trim() !== "") onLine(line);
  };
  for await (const chunk of stream.setEncoding("utf8")) {
    const lines = (pending + chunk).split("\n");
    pending = lines.pop() ?? "";
    lines.forEach(handle);
  }
  handle(pending);
}
