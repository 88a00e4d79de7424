# shellcheck shell=bash
# Bash completion for phfd and phfctl. The completions come from the program's own --help.

_phfd() {
    local program=$1 current=$2 previous=$3 help words
    help=$("$program" --help 2>/dev/null) || return
    if [[ $program == *phfctl && $COMP_CWORD -gt 1 ]]; then
        help+=$'\n'$("$program" "${COMP_WORDS[1]}" --help 2>/dev/null)
    fi
    case $previous in
    --format | --engine | --duplicates | --fold-case | --storage | --compress | --match)
        words=$(sed -z 's/\n    */ /g' <<<"$help" | sed -n "s/^  $previous .* Values: \([^.]*\).*/\1/p" | tr -d ,)
        ;;
    solve)
        words=$(sed -n 's/^METHOD is one of://p' <<<"$help")
        ;;
    *)
        if [[ $current == -* ]]; then
            words=$(grep -o -- '--[a-z][a-z-]*' <<<"${help//\[no-\]/} ${help//\[no-\]/no-}")
        elif [[ $program == *phfctl && $COMP_CWORD == 1 ]]; then
            words=$(sed -n 's/^  \([a-z]\+\) .*/\1/p' <<<"$help")
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current" | sort -u)
}

complete -o default -F _phfd phfd phfctl
