# Bash completion for nashfit. Commands and options come from --help, so they cannot go stale.
_nashfit() {
  local word=${COMP_WORDS[COMP_CWORD]} choices=
  if ((COMP_CWORD == 1)); then
    choices=$("$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')
  elif [[ $word == -* ]]; then
    choices="--help $("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | sed -n 's/^  \(--[a-z-]*\) .*/\1/p')"
  elif [[ ${COMP_WORDS[COMP_CWORD - 1]} == --backend ]]; then
    choices="auto cpu cuda reference"
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _nashfit nashfit
