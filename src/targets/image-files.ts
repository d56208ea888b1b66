import type { Call } from "../call/call.js";
import type { Selection } from "../contents/selection.js";
import type { RootSpec } from "../debian/spec.js";
import type { ImageFile } from "../image-file/image-file.js";
import type { AllOptions } from "../options/table.js";
import type { Recipe } from "../recipe/recipe.js";
import type { ReadableRoot } from "../root/root.js";
import { declaredTarget } from "./recipes.js";
import { type Declaration, defaultsOf, type OsPart, type Target, type TargetKind } from "./target.js";

/** `findPart` finds the recipes and OS targets that an image file names. */
export function imageFiles(findPart: (call: Call, name: string, root: RootSpec, place: string) => Target): TargetKind {
  return {
    names: () => [],
    find(call, word, root) {
      const image = call.imageFile;
      if (image?.word !== word) return undefined;
      const parts = new Map(image.parts.map(({ name, place }) => [name, findPart(call, name, root, place)]));
      return new ImageTarget(image, [
        ...parts.values(),
        ...(image.build ? [declaredTarget(call, image.build, root)] : []),
      ]);
    },
  };
}

/** Several targets that act as one. */
class ImageTarget implements Target {
  readonly name: string;
  readonly tests: ImageFile["tests"];

  constructor(
    image: ImageFile,
    private readonly parts: readonly Target[],
  ) {
    this.name = image.name;
    this.tests = image.tests;
  }

  /** Its variants and flavours are chosen in the file. */
  async declared(what: Declaration): Promise<readonly string[]> {
    return what === "variants" || what === "flavours" ? [] : this.#ofAllParts((part) => part.declared(what));
  }

  recipes(): Promise<Recipe[]> {
    return this.#ofAllParts((part) => part.recipes());
  }

  osParts(): Promise<OsPart[]> {
    return this.#ofAllParts((part) => part.osParts());
  }

  async whyOutdated(): Promise<string | undefined> {
    for (const part of this.parts) {
      const reason = await part.whyOutdated();
      if (reason) return `${part.name}: ${reason}`;
    }
    return undefined;
  }

  async defaults(below: AllOptions): Promise<AllOptions> {
    return defaultsOf(this.parts, below);
  }

  select(read: () => Promise<ReadableRoot>): Promise<Selection[]> {
    return this.#ofAllParts((part) => part.select(read));
  }

  ownSubcommands(): Promise<string[]> {
    return Promise.resolve([]);
  }

  async runOwnSubcommand(word: string): Promise<void> {
    throw new Error(`an image file has no subcommand ${word}`);
  }

  async #ofAllParts<T>(itemsOf: (part: Target) => Promise<readonly T[]>): Promise<T[]> {
    const items: T[] = [];
    for (const part of this.parts) items.push(...(await itemsOf(part)));
    return items;
  }
}
