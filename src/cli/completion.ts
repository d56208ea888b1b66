import { ALL_WORDS } from "../chain/subcommands.js";
import { usageError } from "../failure.js";
import { FLAG_GROUPS } from "./arguments.js";

export function completionScript(shell: string | undefined, commands: readonly string[]): string {
  if (shell === "bash") return bashScript(commands);
  if (shell !== "zsh")
    throw usageError(`there is no completion for ${shell ?? "an unnamed shell"}`, "Name bash or zsh.");
  return `(( $+functions[compdef] )) || { autoload -U compinit && compinit -u }\nautoload -U bashcompinit && bashcompinit\n${bashScript(commands)}`;
}

function bashScript(commands: readonly string[]): string {
  const flags = Object.values(FLAG_GROUPS).flatMap((group) => group.map(([flag]) => flag));
  const namesOf = (some: string[]): string[] => some.flatMap((flag) => flag.match(/(?<=^| )--?[\w-]+/g) ?? []);
  return `_mkhere() {
	local word=\${COMP_WORDS[COMP_CWORD]} first='' recipes='' before='' choices='' index=1 option=''
	while [ "$index" -lt "$COMP_CWORD" ]; do
		case \${COMP_WORDS[index]} in
		--) return ;;
		${namesOf(flags.filter((flag) => flag.includes("<"))).join(" | ")})
			if [ "$index" -eq $((COMP_CWORD - 1)) ]; then option=\${COMP_WORDS[index]}; fi
			if [ "\${COMP_WORDS[index]}" = --recipes ]; then recipes=\${COMP_WORDS[index + 1]}; fi
			index=$((index + 1)) ;;
		-* | run) ;;
		*) first=\${first:-\${COMP_WORDS[index]}} ;;
		esac
		index=$((index + 1))
	done
	case $option:$first:$word in
	--pull:*) choices='missing never' ;;
	--storage:*) choices='auto bind volume' ;;
	--suite:*) choices='trixie bookworm' ;;
	-*) return ;;
	:*:-*) choices='${namesOf(flags).join(" ")}' ;;
	::* | :shell:*)
		choices=$(MKHERE_RECIPES=\${recipes:-\${MKHERE_RECIPES-}} "\${COMP_WORDS[0]}" recipes 2>/dev/null)
		case $first:$word in *,*) before=\${word%,*}, ;; :*) choices="$choices ${commands.join(" ")}" ;; esac ;;
	:root:*) choices='list stop remove' ;;
	:completion:*) choices='bash zsh' ;;
	:init:* | :recipes:* | :doctor:*) return ;;
	*) choices='${ALL_WORDS.join(" ")}' ;;
	esac
	COMPREPLY=($(compgen -P "$before" -W "$choices" -- "\${word##*,}"))
}
complete -o default -F _mkhere mkhere
`;
}
