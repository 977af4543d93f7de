# shellcheck shell=bash
# What is in each package.

# Prints "MODE OWNER:GROUP PATH" for each file.
files() {
    case $FORMAT in
    deb) dpkg-deb --contents "$(package "$1")" | awk '{ sub("/", ":", $2); print $1, $2, substr($6, 2) }' ;;
    rpm) rpm -qp --queryformat '[%{FILEMODES:perms} %{FILEUSERNAME}:%{FILEGROUPNAME} %{FILENAMES}\n]' "$(package "$1")" ;;
    esac | grep -v ^d
}

# has PACKAGE PATH...
has() {
    local path
    for path in "${@:2}"; do grep -q " $path\$" "/tmp/$1" || fail "$1 lacks $path"; done
}

test_each_package_has_its_own_files_with_plain_modes() {
    local name libraries=/usr/lib64 zsh=site-functions
    if [[ $FORMAT == deb ]]; then libraries="/usr/lib/$(uname -m)-linux-gnu" zsh=vendor-completions; fi
    for name in rsudo rsudo-server rsudo-approve rsudo-tray; do
        files $name >/tmp/$name
        has $name /usr/bin/$name "/usr/share/man/man[18]/$name.[18].gz" "/usr/share/zsh/$zsh/_$name" \
            /usr/share/bash-completion/completions/$name /usr/share/fish/vendor_completions.d/$name.fish
    done
    files rsudo-selinux >/tmp/rsudo-selinux
    has rsudo-selinux /usr/share/selinux/packages/rsudo.pp
    has rsudo /usr/bin/rsudo-grant /usr/libexec/rsudo/rsudo-{relay,mcp,write,stage2.so} /etc/logrotate.d/rsudo \
        "$libraries"/{security/pam_rsudo.so,libnss_rsudo.so.2} /usr/share/man/man1/rsudo-register.1.gz \
        /usr/lib/{systemd/system/rsudo-watch.service,tmpfiles.d/rsudo.conf}
    has rsudo-server /usr/share/rsudo-server/rsudo/v1/rsudo.proto /etc/{rsudo-server/config.toml,logrotate.d/rsudo-server} \
        /usr/lib/{systemd/system/rsudo-server.service,{sysusers,tmpfiles}.d/rsudo-server.conf}
    has rsudo-tray /etc/xdg/autostart/rsudo-tray.desktop /usr/share/applications/rsudo-tray.desktop

    prints '' sh -c "cut -d' ' -f3 /tmp/rsudo* | sort | uniq --repeated"
    prints $'-rw-r--r-- root:root\n-rwxr-xr-x root:root' sh -c "cut -d' ' -f1,2 /tmp/rsudo* | sort -u"
}

test_each_package_has_the_licences_of_what_it_links() {
    local name folder=/usr/share/licenses
    if [[ $FORMAT == deb ]]; then folder=/usr/share/doc; fi
    for name in rsudo rsudo-server rsudo-approve; do
        add $name
        says 'Brian Smith' cat $folder/$name/third-party-licences
        says 'isis agora lovecruft' cat $folder/$name/third-party-licences
    done
    says 'rusqlite developers' cat $folder/rsudo-server/third-party-licences
    refuses '' grep -E 'rusqlite|proptest|gtk4' $folder/rsudo/third-party-licences
    if [[ $FORMAT == rpm ]]; then says 'AND BSD-3-Clause' rpm -qp --queryformat '%{LICENSE}' "$(package rsudo)"; fi
}

test_systemd_and_logrotate_accept_their_files() {
    add rsudo
    add rsudo-server
    prints '' sh -c 'systemd-analyze verify --man=no rsudo-watch.service rsudo-server.service 2>&1'
    # Exposure, in tenths. A unit with no hardening has 96.
    systemd-analyze security --offline=yes --threshold=20 rsudo-server.service >/dev/null
    systemd-analyze security --offline=yes --threshold=50 rsudo-watch.service >/dev/null
    refuses disabled systemctl is-enabled rsudo-watch rsudo-server

    # What the scripts made is what systemd would have made.
    local made
    made=$(getent passwd rsudo-server | cut -d: -f5- && stat -c '%a %U:%G' /{etc,var/lib}/rsudo-server)
    userdel rsudo-server
    rm -r /{etc,var/lib}/rsudo-server
    systemd-sysusers rsudo-server.conf
    systemd-tmpfiles --create rsudo.conf rsudo-server.conf
    prints "$made" bash -c "getent passwd rsudo-server | cut -d: -f5- && stat -c '%a %U:%G' /{etc,var/lib}/rsudo-server"
    says 'This host is sound' rsudo-grant check
    logrotate --debug /etc/logrotate.d/rsudo{,-server}
}
