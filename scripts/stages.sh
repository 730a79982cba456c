# shellcheck shell=bash
# The builds, and the stages of ./dev test. Each stage's output is kept in build/logs/STAGE.log.
: "${build:?}" "${jobs:?}" "${python:?}"

stages=(style tidy release unit net-4 net-1 net-fast guest tsan-build tsan old-build old)
logs=$build/logs
# The commit of 0.1.0.
last_release=968d62c857f217ace60c7139a7bd8bd630dfe41b
old_binary=${LISPGPED_LAST_RELEASE:-$build/old/$last_release}
# The quickest way through the code. The release is built as its users build it: by GCC, module by module.
in_one_unit=(-DCMAKE_CXX_COMPILER=clang++-16 -DLISPGPED_ONE_UNIT=ON)

# configure DIRECTORY OPTION...
configure() {
    CMAKE_GENERATOR=Ninja cmake --log-level=WARNING -S . -B "$1" "${@:2}"
}

# build_release TARGETS OPTION...
build_release() {
    local targets
    read -ra targets <<<"$1"
    configure "$build" -DCMAKE_BUILD_TYPE=Release "${@:2}" >&2
    cmake --build "$build" -j "$jobs" --target "${targets[@]}" >&2
}

build_demo() {
    configure "$build/demo" -DCMAKE_BUILD_TYPE=Demo -DCMAKE_CXX_COMPILER=clang++-16 >&2
    cmake --build "$build/demo" -j "$jobs" --target lispgped >&2
}

# build_sanitized DIRECTORY SANITIZERS TARGET OPTION...
build_sanitized() {
    configure "$1" "${in_one_unit[@]}" -DLISPGPED_WERROR=ON -DLISPGPED_SANITIZE="$2" "${@:4}" \
        -DCMAKE_BUILD_TYPE=Sanitized -DCMAKE_CXX_FLAGS_SANITIZED="-O0 -g1 -D_GLIBCXX_ASSERTIONS"
    cmake --build "$1" -j "$jobs" --target "$3"
}

sources() {
    find "$@" -not -path '*/__pycache__/*' | sort
}

stage_style() {
    local failed=0 trees=(.ci dev etc include packaging scripts src tests tools)
    sources include src tests tools -name '*.[ch]pp' -o -name '*.[ch]' |
        xargs clang-format-16 --dry-run -Werror || failed=1
    sources "${trees[@]}" -type f | xargs grep -lE '^(#!.*(/| )(ba)?sh$|# shellcheck shell=)' |
        xargs shellcheck -x || failed=1
    sources "${trees[@]}" -name '*.py' | xargs "$python" -m flake8 || failed=1
    sources "${trees[@]}" -name '*.py' -not -path 'tests/*' |
        xargs -r "$python" -m mypy --strict --cache-dir "$build/mypy" || failed=1
    return $failed
}

stage_tidy() {
    configure "$build/tidy" "${in_one_unit[@]}" -DLISPGPED_TESTS=ON -DLISPGPED_FUZZ=ON
    sed -n 's/^ *"file": "\(.*\)",\?$/\1/p' "$build/tidy/compile_commands.json" | sort -u |
        xargs -d '\n' -n 1 -P "$jobs" clang-tidy-16 --quiet --config-file=.clang-tidy -p "$build/tidy"
    # Its test compiles it, so CMake does not know of it.
    clang-tidy-16 --quiet --config-file=.clang-tidy tests/net/datapath/count_allocations.cpp -- -std=c++20
    clang-tidy-16 --quiet --config-file=.clang-tidy src/datapath/kernel/bpf/programs.c -- \
        -target bpf -std=gnu11 -O2 -Iinclude -idirafter "/usr/include/$(g++ -print-multiarch)"
}

stage_release() {
    build_release lispgped -DLISPGPED_WERROR=ON
}

stage_unit() {
    build_sanitized "$build/asan" address,undefined unit_tests -DLISPGPED_TESTS=ON
    ctest --test-dir "$build/asan" -j "$jobs" --verbose --no-tests=error
}

# net_tests BINARY WORKERS OPTION...
net_tests() {
    # Tests send SIGINT, which a background job's children would inherit as ignored.
    env --default-signal=INT,QUIT LISPGPED="$1" LISPGPED_WORKERS="$2" \
        "$python" -m pytest tests/net -n 3 -q --durations=5 "${@:3}"
}

stage_net-4() {
    net_tests "$build/lispgped" 4 -m 'not last_release'
}

# The number of workers means nothing to those that are left out.
stage_net-1() {
    net_tests "$build/lispgped" 1 -m 'not slow and not last_release' \
        --ignore=tests/net/{cli,config,dissect,field,mapping}
}

stage_net-fast() {
    LISPGPED_FAST_PATH=auto net_tests "$build/lispgped" 2 -m also_fast
}

stage_guest() {
    LISPGPED=$build/lispgped LISPGPED_BUILD=$build scripts/guest/pytest tests/guest -q --durations=5
}

stage_tsan-build() {
    build_sanitized "$build/tsan" thread lispgped
}

stage_tsan() {
    TSAN_OPTIONS="halt_on_error=1 ${TSAN_OPTIONS:-}" net_tests "$build/tsan/lispgped" 4 -m tsan
}

# The last release is built once, unoptimised. Without its commit there is no binary, and its tests skip.
stage_old-build() {
    local tree=$build/old/tree
    [[ -e $old_binary || -n ${LISPGPED_LAST_RELEASE:-} ]] && return
    git cat-file -e "$last_release" || return 0
    rm -rf "$build/old"
    mkdir -p "$tree"
    git archive "$last_release" | tar -x -C "$tree"
    (cd "$tree" && configure build -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_COMPILER=clang++-16)
    cmake --build "$tree/build" -j "$jobs" --target lispgped
    mv "$tree/build/lispgped" "$old_binary"
    rm -rf "$tree"
}

# package_last_release DIRECTORY: its deb, built once. A checkout without history skips the tests that need it.
package_last_release() {
    compgen -G "$1/*.deb" >/dev/null && return
    git cat-file -e "$last_release" || return 0
    mkdir -p "$1/tree"
    git archive "$last_release" | tar -x -C "$1/tree"
    cp -rT "$1/tree/packaging/deb" "$1/tree/debian"
    (cd "$1/tree" && DEB_BUILD_OPTIONS="noopt noautodbgsym" dpkg-buildpackage --build=binary --no-sign)
    rm -rf "$1/tree"
}

stage_old() {
    [[ -e $old_binary ]] && export LISPGPED_LAST_RELEASE=$old_binary
    net_tests "$build/lispgped" 4 -m last_release
}

check_stage_names() {
    local name
    for name; do
        [[ " ${stages[*]} " == *" $name "* ]] && continue
        echo "dev: no stage is called $name; there are: ${stages[*]}" >&2
        exit 2
    done
}

# Runs a stage and records the outcome. It never fails itself: `set -e` is void inside a tested command.
run_stage() {
    local start=$SECONDS outcome=passed
    echo "== $1 started"
    ("stage_$1") >"$logs/$1.log" 2>&1 &
    wait $! || outcome=FAILED
    printf '%-10s %s in %d s\n' "$1" $outcome $((SECONDS - start)) >"$logs/$1.result"
    [[ $outcome == passed ]] || cat "$logs/$1.log"
    echo "== $(<"$logs/$1.result")"
}

passed() {
    grep -qs ' passed in ' "$logs/$1.result"
}

end_descendants() {
    local child
    for child in $(pgrep -P "$1"); do
        # Held still first, or it would start its next stage.
        kill -STOP "$child" 2>/dev/null || continue
        end_descendants "$child"
        kill -TERM "$child" 2>/dev/null || true
        kill -CONT "$child" 2>/dev/null || true
    done
}

begin_stages() {
    rm -rf "$logs"
    mkdir -p "$logs"
    # A script's background jobs ignore Ctrl-C.
    trap 'end_descendants $$; exit 130' INT TERM HUP
}

# Prints each stage's time, then the runners' own closing lines.
summarise() {
    local name failed=0
    echo
    for name; do
        cat "$logs/$name.result" 2>/dev/null || printf '%-10s not run\n' "$name"
        passed "$name" || failed=1
    done
    printf '%-10s %d s; logs are in %s\n\n' total $SECONDS "$logs"
    for name; do
        grep -hsE '^SKIPPED|\[doctest\] test cases:|tests passed, .* out of|^[=0-9 ]+ (passed|failed).* in [0-9.]+s' \
            "$logs/$name.log" || true
    done
    return $failed
}

run_in_order() {
    local name
    for name; do
        # The namespace tests must not run against a stale binary.
        case $name in
            net-* | guest | old)
                [[ -e $logs/release.result ]] || run_stage release
                passed release || continue
                ;;&
            tsan | old)
                [[ -e $logs/$name-build.result ]] || run_stage "$name-build"
                passed "$name-build" || continue
                ;;
        esac
        run_stage "$name"
    done
}

run_stages() {
    begin_stages
    run_in_order "$@" </dev/null &
    wait
    summarise "$@"
}

# The namespace tests mostly wait, so the other stages run beside them at the lowest priority: in two
# lanes of like length, each of which begins with a build that tests wait for.
run_every_stage() {
    begin_stages
    (
        run_stage release
        run_in_order net-4 &
        run_in_order net-1 net-fast guest
        wait
        until [[ -e $logs/tsan-build.result ]]; do sleep 1; done
        run_in_order tsan
        until [[ -e $logs/old-build.result ]]; do sleep 1; done
        run_in_order old
    ) </dev/null &
    (
        renice -n 19 -p $BASHPID >/dev/null
        run_in_order old-build unit
    ) </dev/null &
    (
        renice -n 19 -p $BASHPID >/dev/null
        run_in_order tsan-build style tidy
    ) </dev/null &
    wait
    summarise "${stages[@]}"
}
