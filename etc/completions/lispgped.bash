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

_lispgped_instances() {
    local file
    for file in /etc/lispgped/*.yaml; do
        file=${file##*/}
        [[ $file == lispgped.yaml || $file == '*.yaml' ]] || _lispgped_offer "${file%.yaml}"
    done
}

# Tunnels, or the peers of the tunnel in $1, or of all if that is empty. Offers nothing without a daemon.
_lispgped_names() {
    local -a names
    if (($# == 0)); then
        mapfile -t names < <("${COMP_WORDS[0]}" "${socket[@]}" show tunnels 2>/dev/null |
            awk 'NR > 1 && /^[^ ]/ { print $1 }')
    else
        mapfile -t names < <("${COMP_WORDS[0]}" "${socket[@]}" show peers 2>/dev/null |
            awk -v tunnel="$1" '/^$/ { exit } NR > 1 && /^[^ ]/ && (tunnel == "" || $1 == tunnel) { print $2 }')
    fi
    _lispgped_offer "${names[@]}"
}

_lispgped() {
    local at tunnel=
    local -a given=() socket=() options=()
    COMPREPLY=()
    for ((at = 1; at < COMP_CWORD; at++)); do
        case ${COMP_WORDS[at]} in
        --socket | -i | --instance) socket+=("${COMP_WORDS[at]}" "${COMP_WORDS[++at]}") ;;
        -t | --tunnel) tunnel=${COMP_WORDS[++at]} ;;
        -c | --config | --count | -w | --write | --port | --dialect | --from | --id | -p | --peer) ((++at)) ;;
        -?*) ;;
        *) given+=("${COMP_WORDS[at]}") ;;
        esac
    done

    case ${given[0]-}:${COMP_WORDS[COMP_CWORD - 1]} in
    capture:-c | *:--count | *:--port | *:--from | *:--id) return ;;
    *:-c | *:--config | *:--socket | *:-w | *:--write) _lispgped_files; return ;;
    *:-i | *:--instance) _lispgped_instances; return ;;
    *:-t | *:--tunnel) _lispgped_names; return ;;
    *:-p | *:--peer) _lispgped_names "$tunnel"; return ;;
    *:--dialect) _lispgped_offer rfc9305 rfc9300 draft-12 draft-07 draft-lewis-02; return ;;
    esac

    if [[ ${COMP_WORDS[COMP_CWORD]} == -* ]]; then
        case ${given[0]-} in
        "") options=(--instance --socket --version) ;;
        run) options=(--config --instance --socket) ;;
        check) options=(--config --json --instance) ;;
        show) options=(--json --tunnel --peer --watch --instance --socket) ;;
        reload | probe) options=(--json --instance --socket) ;;
        lookup) options=(--json --from --instance --socket) ;;
        capture) options=(--json --write --count --instance --socket) ;;
        decode) options=(--json --port --dialect) ;;
        doctor) options=(--config --json --instance --socket) ;;
        export) options=(--config --certificates --id --instance) ;;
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
    demo:1) _lispgped_offer mapping anywhere ;;
    esac
}

complete -F _lispgped lispgped
