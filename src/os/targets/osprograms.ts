import type { OsTarget } from "../os-target.js";
import { lookUpPrograms, packagesFor, selectPrograms } from "../programs/programs.js";
import { isEmpty, parseRequest } from "../programs/request.js";

export const osprograms: OsTarget = {
  choosesRecommended: true,

  async osDependencies({ choice, root }) {
    const request = parseRequest(choice.flavour, "osprograms");
    return isEmpty(request) ? [] : packagesFor(await root(), request);
  },

  async lookUp({ choice, root }) {
    const request = parseRequest(choice.flavour, "osprograms");
    if (!isEmpty(request) && request.leftOut.length > 0) await lookUpPrograms(await root(), request);
  },

  async select({ choice, root, exclude, reporter }) {
    const request = parseRequest(choice.flavour, "osprograms");
    return isEmpty(request) ? new Map() : selectPrograms(await root(), request, exclude, reporter);
  },
};
