# shellcheck shell=sh

# change_policy OPTION...: semodule loads the result only where SELinux is on.
change_policy() {
    semodule "$@" || return 1
    relabel /etc/rsudo /etc/rsudo.d /etc/rsudo-server /run/rsudo /run/rsudo-server /var/lib/rsudo \
        /var/lib/rsudo-server /var/log/rsudo /var/log/rsudo-server /usr/bin/rsudo-server /usr/libexec/rsudo
    # A process keeps its domain until it starts again.
    for name in rsudo-server.service rsudo-watch.service; do
        if [ -e /usr/lib/systemd/system/$name ]; then unit try-restart $name; fi
    done
}

# Below the priority of a module that an administrator installs, as a distribution's are.
add_module() {
    change_policy --priority 200 --install /usr/share/selinux/packages/rsudo.pp
}

remove_module() {
    if semodule --list-modules=full | grep -q '^200 rsudo '; then change_policy --priority 200 --remove rsudo; fi
}
