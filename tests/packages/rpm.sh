# shellcheck shell=bash
# What the rpms ask of a system. Their scripts run in host.sh and server.sh.

test_the_host_package_asks_for_either_sudo_and_not_for_gtk() {
    rpm -qp --requires "$(package rsudo)" >/tmp/needs
    says '(sudo >= 1.9 or sudo-rs >= 0.2.13)' cat /tmp/needs
    says libpam.so.0 cat /tmp/needs
    refuses '' grep -i gtk /tmp/needs
    says libgtk-4 rpm -qp --requires "$(package rsudo-tray)"
    says 'sudo-rs' rpm -qp --triggers "$(package rsudo)"
}

test_what_is_installed_verifies() {
    local name
    for name in rsudo rsudo-server rsudo-approve rsudo-tray; do
        add $name
        prints '' system_rpm --verify $name
    done
    says /etc/rsudo-server/config.toml rpm -qp --configfiles "$(package rsudo-server)"
    # The folders that belong to other packages are not claimed.
    prints '' sh -c "rpm -qp --list $(package rsudo) | sed /rsudo/d"
}
