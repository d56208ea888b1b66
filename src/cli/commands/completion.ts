import type { Call } from "../../call/call.js";
import { usageError } from "../../failure.js";
import { FLAG_LIST, flagOf, negatedFlagOf } from "../../options/table.js";
import { SUBCOMMAND_WORDS } from "../../subcommands/table.js";
import type { Command } from "./command.js";

const ZSH_PRELUDE = `(( $+functions[compdef] )) || { autoload -U compinit && compinit -u }
autoload -U bashcompinit && bashcompinit
`;

/** The table of commands passes itself in, since it also lists this one. */
export function completionOf(commands: ReadonlyMap<string, Command>): Awaited<ReturnType<Command["load"]>> {
  return {
    async run(call: Call, [shell]: readonly string[]): Promise<void> {
      if (shell !== "bash" && shell !== "zsh") {
        throw usageError(`there is no completion for ${shell ?? "an unnamed shell"}`, "Name bash or zsh.");
      }
      call.list("completion", [(shell === "zsh" ? ZSH_PRELUDE : "") + bashScript(commands)]);
    },
  };
}

function bashScript(commands: ReadonlyMap<string, Command>): string {
  const valueCases = FLAG_LIST.flatMap(([name, { type }]) =>
    type.choices ? [`${flagOf(name)}:*) choices='${type.choices.join(" ")}' ;;`] : [],
  );
  const beforeTargets = [...commands].flatMap(([name, { choices }]) => (choices === "targets" ? [`:${name}:*`] : []));
  const commandCases = [...commands].flatMap(([name, { choices }]) => {
    if (choices === "targets") return [];
    return [`:${name}:*) ${choices ? `choices='${choices.join(" ")}'` : "return"} ;;`];
  });
  return `_mkhere() {
	local word=\${COMP_WORDS[COMP_CWORD]} first='' recipes='' before='' choices='' index=1 option=''
	while [ "$index" -lt "$COMP_CWORD" ]; do
		case \${COMP_WORDS[index]} in
		--) return ;;
		${spellingsOf(FLAG_LIST.filter(([, { type }]) => type.placeholder)).join(" | ")})
			if [ "$index" -eq $((COMP_CWORD - 1)) ]; then option=\${COMP_WORDS[index]}; fi
			if [ "\${COMP_WORDS[index]}" = --recipes ]; then recipes=\${COMP_WORDS[index + 1]}; fi
			index=$((index + 1)) ;;
		-* | run) ;;
		*) first=\${first:-\${COMP_WORDS[index]}} ;;
		esac
		index=$((index + 1))
	done
	case $option:$first:$word in
	${valueCases.join("\n\t")}
	-*) return ;;
	:*:-*) choices='${spellingsOf(FLAG_LIST).join(" ")}' ;;
	${["::*", ...beforeTargets].join(" | ")})
		choices=$(MKHERE_RECIPES=\${recipes:-\${MKHERE_RECIPES-}} "\${COMP_WORDS[0]}" recipes 2>/dev/null)
		case $first:$word in *,*) before=\${word%,*}, ;; :*) choices="$choices ${[...commands.keys()].join(" ")}" ;; esac ;;
	${commandCases.join("\n\t")}
	*) choices='${SUBCOMMAND_WORDS.join(" ")}' ;;
	esac
	COMPREPLY=($(compgen -P "$before" -W "$choices" -- "\${word##*,}"))
}
complete -o default -F _mkhere mkhere`;
}

function spellingsOf(options: typeof FLAG_LIST): string[] {
  return options.flatMap(([name, { short, negatable }]) => [
    ...(short ? [`-${short}`] : []),
    flagOf(name),
    ...(negatable ? [negatedFlagOf(name)] : []),
  ]);
}
