import type { IncomingMessage } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import type { Companion } from "./companion.js";

export interface Answer {
  readonly status: number;
  /** Such as `404 Not Found`. */
  readonly statusLine: string;
  readonly body: Buffer;
}

export interface Question {
  readonly url: URL;
  /** Of the body of a good answer. */
  readonly mostBytes: number;
  /** Gets each reason to ask again. */
  onRetry?(reason: string): void;
}

/** What a server or its proxy says while it starts. */
const NOT_YET = [502, 503, 504];
const MOST_REDIRECTS = 10;
const ERROR_PAGE_BYTES = 8192;
const PAUSE_MS = 200;

/** Asks until there is an answer. Rejects when the signal is aborted. */
export async function ask(companion: Companion, question: Question, signal: AbortSignal): Promise<Answer> {
  for (;;) {
    try {
      const answer = await askOnce(companion, question, signal);
      if (!NOT_YET.includes(answer.status)) return answer;
      question.onRetry?.(`it answered ${answer.statusLine}`);
    } catch (error) {
      if (signal.aborted || error instanceof MkhereError) throw error;
      const isGarbled = codeOf(error)?.startsWith("HPE_");
      question.onRetry?.(isGarbled ? `its answer was not HTTP (${messageOf(error)})` : "it closed the connection");
    }
    await sleep(PAUSE_MS, undefined, { signal });
  }
}

export function isGood({ status }: Pick<Answer, "status">): boolean {
  return status >= 200 && status < 400;
}

/** Follows redirects within the service. One that leads elsewhere is the answer. */
async function askOnce(companion: Companion, { url, mostBytes }: Question, signal: AbortSignal): Promise<Answer> {
  let next = url;
  for (let count = 0; count <= MOST_REDIRECTS; count++) {
    const response = await companion.get(next, signal);
    const { statusCode: status = 0, statusMessage, headers } = response;
    const location = status >= 300 && status < 400 ? headers.location : undefined;
    const target = location && URL.canParse(location, next.href) ? new URL(location, next) : undefined;
    if (target?.origin !== url.origin) {
      const body = await startOf(response, isGood({ status }) ? mostBytes : ERROR_PAGE_BYTES);
      return { status, statusLine: `${status} ${statusMessage}`.trim(), body };
    }
    response.destroy();
    next = target;
  }
  return { status: 0, statusLine: `more than ${MOST_REDIRECTS} redirects`, body: Buffer.alloc(0) };
}

async function startOf(response: IncomingMessage, mostBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of mostBytes > 0 ? response : []) {
    chunks.push(chunk);
    size += chunk.length;
    if (size >= mostBytes) break;
  }
  response.destroy();
  return Buffer.concat(chunks);
}
