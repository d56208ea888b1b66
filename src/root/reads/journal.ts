import { createHash } from "node:crypto";
import { AgentFiles, type AgentQuestion, encodeRequest, withLength } from "../../container/agent-files.js";
import { isInjected } from "../../fileset/container-paths.js";
import { type BytePath, isWithin } from "../../fileset/paths.js";
import type { Evidence, Watch } from "./reads.js";

/** Beyond this, checking the answers takes about as long as the work. */
const MAX_ANSWER_BYTES = 4_000_000;

/**
 * A reader that notes each question and its answer. For a file that is read, it notes a stamp, taken just before.
 * If the same questions get the same answers later, the work would see the same files, whoever has used the container.
 */
export class Journal extends AgentFiles implements Watch {
  readonly files = this;
  readonly #answers = new Map<string, string>();
  readonly #ofContainer = new Set<string>();
  readonly #stamped = new Set<string>();
  readonly #stamping: Promise<unknown>[] = [];
  #bytes = 0;
  #isSpoilt = false;

  constructor(
    private readonly agent: AgentFiles,
    /** Then only what a container adds to its image can change. */
    private readonly isImageFixed: boolean,
  ) {
    super();
  }

  ask(request: AgentQuestion): Promise<Buffer> {
    const [question, path = ""] = request;
    if (this.#isSpoilt) return this.agent.ask(request);
    if (question !== "read" && question !== "digest") return this.#askAndNote(request);
    if (!this.#stamped.has(path)) {
      this.#stamped.add(path);
      const stamp = this.#askAndNote(["stamps", path]);
      this.#stamping.push(
        stamp.then(
          ({ length }) => length > 1 || this.spoil(),
          () => this.spoil(),
        ),
      );
    }
    return this.agent.ask(request);
  }

  spoil(): void {
    this.#isSpoilt = true;
    this.#answers.clear();
  }

  async evidence(): Promise<Evidence | undefined> {
    await Promise.all(this.#stamping);
    if (this.#isSpoilt) return undefined;
    const hash = createHash("sha256");
    const noted = [...this.#answers].filter(([asked]) => !this.isImageFixed || this.#ofContainer.has(asked));
    for (const [, answer] of noted) hash.update(withLength(answer), "latin1");
    return { requests: Buffer.from(noted.map(([asked]) => asked).join(""), "latin1"), answers: hash.digest("hex") };
  }

  async #askAndNote(request: AgentQuestion): Promise<Buffer> {
    const answer = await this.agent.ask(request);
    if (this.#isSpoilt) return answer;
    const asked = encodeRequest(request);
    const text = answer.toString("latin1");
    const earlier = this.#answers.get(asked);
    if (earlier === undefined) this.#bytes += text.length;
    this.#answers.set(asked, text);
    if (dependsOnContainer(request[1] ?? "")) this.#ofContainer.add(asked);
    if ((earlier ?? text) !== text || this.#bytes > MAX_ANSWER_BYTES) this.spoil();
    return answer;
  }
}

/** `/` and `/etc` hold what the engine mounts, and mkhere's own tools write to `/tmp`. */
function dependsOnContainer(path: BytePath): boolean {
  return ["", "/", "/etc", "/run"].includes(path) || isInjected(path) || isWithin(path, "/tmp");
}
