# shellcheck shell=bash
# What each verb of ./dev needs from Debian, and how it is installed.
: "${build:?}"

# by_release NAME-IN-DEBIAN-12 NAME-ELSEWHERE
by_release() {
    if grep -qs '^VERSION_CODENAME=bookworm' /etc/os-release; then echo "$1"; else echo "$2"; fi
}

packages_for() {
    local boost compile unit clang lint net bird guest old package names
    # Debian 12's default Boost is older than ours.
    boost=$(by_release libboost1.81-dev libboost-dev)
    compile="g++ cmake make ninja-build pkgconf scdoc $boost clang-16 libbpf-dev libc-ares-dev libcli11-dev
             libfmt-dev libmnl-dev libpcap-dev libssl-dev libsystemd-dev libyaml-cpp-dev nlohmann-json3-dev"
    unit="doctest-dev librapidcheck-dev"
    clang="clang-16 libclang-rt-16-dev"
    lint="procps clang-format-16 clang-tidy-16 flake8 mypy shellcheck"
    net="python3 python3-jsonschema python3-pytest python3-pytest-timeout python3-pytest-xdist python3-scapy
         python3-yaml busybox conntrack dnsmasq-base ethtool iproute2 iptables iputils-ping mount nftables
         procps tcpdump util-linux"
    # BIRD's libraries; BIRD itself is unpacked below, and the guest's programs by scripts/guest/unpack.
    bird="libtinfo6 $(by_release "libreadline8 libssh-gcrypt-4" "libreadline8t64 libssh-4")"
    guest="qemu-system-x86 xz-utils"
    # To build the last release.
    old="git libspdlog-dev"
    package="build-essential ccache cpio debhelper dpkg-dev fakeroot git lintian man-db rpm rpmlint"
    case $1 in
        build | demo) names=$compile ;;
        lint) names="$compile $unit $clang $lint" ;;
        test) names="$compile $unit $clang $lint $net $bird $guest $old libfaketime man-db strace tshark zsh" ;;
        bench) names="$compile $unit $net fastd iperf3" ;;
        fuzz) names="$compile $unit $clang python3 python3-scapy" ;;
        soak) names="$compile $net" ;;
        package) names="$compile $package" ;;
        service-test) names="$compile $package $net $old debootstrap systemd-container" ;;
        *)
            echo "dev: no such verb: $1" >&2
            return 2
            ;;
    esac
    xargs -n 1 <<<"$names" | sort -u
}

installed_packages() {
    dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p'
}

install_for() {
    if ! command -v apt-get >/dev/null; then
        echo "dev: no apt here, so going on as if the equivalents of these were installed:" >&2
        packages_for "$1" | xargs >&2
        return
    fi
    local missing
    mapfile -t missing < <(packages_for "$1" | grep -vxFf <(installed_packages))
    ((${#missing[@]})) || return 0

    # With SYSTEMD_OFFLINE, systemctl ignores a package's request to start its service.
    local install=(env SYSTEMD_OFFLINE=1 DEBIAN_FRONTEND=noninteractive
        apt-get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "${missing[@]}")
    if ((EUID != 0)); then
        echo "dev: packages are missing. Install them with this command, then try again:" >&2
        echo "sudo apt-get update && sudo ${install[*]}" >&2
        exit 1
    fi
    echo "dev: installing ${missing[*]}" >&2
    update_package_lists
    (
        # The same for other init systems, unless the administrator has a policy already.
        if [[ ! -e /usr/sbin/policy-rc.d && ! -L /usr/sbin/policy-rc.d ]]; then
            trap 'rm -f /usr/sbin/policy-rc.d' EXIT
            printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
            chmod +x /usr/sbin/policy-rc.d
        fi
        "${install[@]}" >&2
    )
}

update_package_lists() {
    apt-get -q update >&2 || echo "dev: some package lists could not be updated; trying with the rest" >&2
}

# unpack_tools PACKAGE PATH...: for programs that come with a service, which would listen from the next boot on.
unpack_tools() {
    if command -v "${2##*/}" >/dev/null || ! command -v apt-get >/dev/null; then return; fi
    echo "dev: unpacking ${*:2} from the package $1 into $build/tools" >&2
    if ((EUID == 0)); then update_package_lists; fi
    mkdir -p "$build/tools"
    (
        cd "$build/tools" || exit
        apt-get -q download "$1" >&2
        dpkg-deb --fsys-tarfile "$1"_*.deb | tar -x "${@:2}"
        rm "$1"_*.deb
    )
}

provide_test_tools() {
    PATH=$PATH:$build/tools/usr/bin:$build/tools/usr/sbin
    unpack_tools prometheus ./usr/bin/promtool
    unpack_tools bird2 ./usr/sbin/bird ./usr/sbin/birdc
}
