# shellcheck shell=sh
# The functions in hooks/ go at the top of the scripts of both the deb and the rpm.

relabel() {
    if command -v selinuxenabled >/dev/null && selinuxenabled; then
        restorecon -R -i "$@" || echo "rsudo: could not set the SELinux labels of $*" >&2
    fi
}

# unit try-restart|stop UNIT. A service that will not follow must not hold up the package manager.
unit() {
    [ -d /run/systemd/system ] || return 0
    systemctl daemon-reload || true
    # Debian's wrapper honours the site's policy-rc.d.
    "$(command -v deb-systemd-invoke || echo systemctl)" "$1" "$2" ||
        echo "rsudo: could not $1 $2" >&2
}

retire_unit() {
    unit stop "$1"
    rm -f /etc/systemd/system/*.wants/"$1"
}
