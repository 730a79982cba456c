Name:           lispgped
Version:        0.2.0
Release:        1%{?dist}
Summary:        LISP-GPE tunnel daemon
# A placeholder: the project has not chosen a licence yet.
License:        LicenseRef-Not-Yet-Chosen
Group:          System Environment/Daemons
Source0:        %{name}-%{version}.tar.gz

BuildRequires:  boost-devel >= 1.81
BuildRequires:  c-ares-devel
BuildRequires:  clang
BuildRequires:  cli11-devel
BuildRequires:  cmake >= 3.22
BuildRequires:  fmt-devel
BuildRequires:  gcc-c++
BuildRequires:  json-devel
BuildRequires:  libbpf-devel
BuildRequires:  libmnl-devel
BuildRequires:  libpcap-devel
BuildRequires:  ninja-build
BuildRequires:  openssl-devel
BuildRequires:  pkgconf-pkg-config
BuildRequires:  scdoc
BuildRequires:  systemd-devel
BuildRequires:  systemd-rpm-macros
BuildRequires:  yaml-cpp-devel
Recommends:     dbus
Suggests:       nftables
Requires(pre):  systemd

%description
Carries IP packets, Ethernet frames and NSH packets between hosts in LISP-GPE
(RFC 9305) on UDP port 4341, and speaks plain LISP (RFC 9300) to older routers.

Peers are listed in a YAML file or found through a map server. The file can be
reloaded, and the daemon restarted, without breaking connections.

%prep
%autosetup

%build
%cmake -G Ninja -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_LIBDIR=%{_lib}
%cmake_build

%install
%cmake_install
install -D -m 644 packaging/lispgped.yaml %{buildroot}%{_sysconfdir}/lispgped/lispgped.yaml
install -d %{buildroot}%{_sysconfdir}/lispgped/lispgped.yaml.d

%check
%{buildroot}%{_bindir}/lispgped --version

%pre
echo 'u lispgped - "LISP-GPE tunnel daemon" - -' | systemd-sysusers --replace=%{_sysusersdir}/lispgped.conf -

%post
%systemd_post lispgped.service

%preun
%systemd_preun lispgped.service
if [ $1 -eq 0 ]; then
    systemctl stop 'lispgped@*.service' || :
    systemctl --no-reload disable lispgped@.service || :
fi

%postun
%systemd_postun_with_restart lispgped.service 'lispgped@*.service'

%files
%dir %{_sysconfdir}/lispgped
%dir %{_sysconfdir}/lispgped/lispgped.yaml.d
%config(noreplace) %{_sysconfdir}/lispgped/lispgped.yaml
%{_bindir}/lispgped
%{_unitdir}/lispgped.service
%{_unitdir}/lispgped@.service
%{_sysusersdir}/lispgped.conf
%{_udevrulesdir}/90-lispgped.rules
%{_prefix}/lib/systemd/network/10-lispgped.network
%{_datadir}/lispgped
%dir %{_libdir}/wireshark
%dir %{_libdir}/wireshark/plugins
%{_libdir}/wireshark/plugins/lispgpe.lua
%{_datadir}/bash-completion/completions/lispgped
%{_datadir}/zsh/site-functions/_lispgped
%doc %{_docdir}/lispgped
%{_mandir}/man5/lispgped.yaml.5*
%{_mandir}/man8/lispgped.8*

%changelog
* Wed Dec 23 2026 Lispgped maintainers <maintainers@users.noreply.lispgped.example> - 0.2.0-1
- Files of 0.1.0 stay valid, and sites may upgrade one at a time
- Some defaults for bridges, routes, MTU, probes, mapping and bulk UDP differ.
  Read "From 0.1.0" in /usr/share/doc/lispgped/docs/operation.md first, and
  run "lispgped doctor" afterwards
- To go back to 0.1.0, stop the daemon first

* Mon Dec 21 2026 Lispgped maintainers <maintainers@users.noreply.lispgped.example> - 0.1.0-1
- First release
