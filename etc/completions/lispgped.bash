# bash completion for lispgped(8)
# shellcheck shell=bash

_lispgped_offer() {
    local word
    # Compared by hand: compgen -W would expand what the daemon names.
    for word in "$@"; do
        [[ $word == "${COMP_WORDS[COMP_CWORD]}"* ]] && COMPREPLY+=("$word")
    done
    return 0
}

_lispgped_files() {
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -f -- "${COMP_WORDS[COMP_CWORD]}")
}

# Tunnels, or the peers of the tunnel in $1. Offers nothing without a daemon.
_lispgped_names() {
    local -a names
    if (($# == 0)); then
        mapfile -t names < <("${COMP_WORDS[0]}" "${socket[@]}" show tunnels 2>/dev/null |
            awk 'NR > 1 && /^[^ ]/ { print $1 }')
    else
        mapfile -t names < <("${COMP_WORDS[0]}" "${socket[@]}" show peers 2>/dev/null |
            awk -v tunnel="$1" '/^$/ { exit } NR > 1 && /^[^ ]/ && $1 == tunnel { print $2 }')
    fi
    _lispgped_offer "${names[@]}"
}

_lispgped() {
    local at
    local -a given=() socket=() options=()
    COMPREPLY=()
    for ((at = 1; at < COMP_CWORD; at++)); do
        case ${COMP_WORDS[at]} in
        --socket) socket=(--socket "${COMP_WORDS[++at]}") ;;
        -c | --config | --count | -w | --write | --port | --dialect | --from | --id) ((++at)) ;;
        -?*) ;;
        *) given+=("${COMP_WORDS[at]}") ;;
        esac
    done

    case ${given[0]-}:${COMP_WORDS[COMP_CWORD - 1]} in
    capture:-c | *:--count | *:--port | *:--from | *:--id) return ;;
    *:-c | *:--config | *:--socket | *:-w | *:--write) _lispgped_files; return ;;
    *:--dialect) _lispgped_offer rfc9305 rfc9300 draft-12 draft-07 draft-lewis-02; return ;;
    esac

    if [[ ${COMP_WORDS[COMP_CWORD]} == -* ]]; then
        case ${given[0]-} in
        "") options=(--socket --version) ;;
        run) options=(--config --socket) ;;
        check) options=(--config --json) ;;
        show) options=(--json --watch --socket) ;;
        reload | probe) options=(--json --socket) ;;
        lookup) options=(--json --from --socket) ;;
        capture) options=(--json --write --count --socket) ;;
        decode) options=(--json --port --dialect) ;;
        doctor) options=(--config --json --socket) ;;
        export) options=(--config --certificates --id) ;;
        esac
        _lispgped_offer "${options[@]}" --help
        return
    fi

    case ${given[0]-}:${#given[@]} in
    :0) _lispgped_offer run check show reload probe lookup capture decode doctor export demo ;;
    show:1) _lispgped_offer tunnels peers routes macs mappings drops events control ;;
    probe:1 | lookup:1 | capture:1) _lispgped_names ;;
    probe:2) _lispgped_names "${given[1]}" ;;
    decode:1) _lispgped_files ;;
    export:1) _lispgped_offer swanctl nftables ;;
    demo:1) _lispgped_offer mapping ;;
    esac
}

complete -F _lispgped lispgped
