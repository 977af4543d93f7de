# shellcheck shell=sh

# What sysusers.d says, since there may be no systemd.
add_server_user() {
    getent group rsudo-server >/dev/null || groupadd --system rsudo-server
    getent passwd rsudo-server >/dev/null ||
        useradd --system --gid rsudo-server --comment 'rsudo approval server' --no-create-home \
            --home-dir /var/lib/rsudo-server --shell /usr/sbin/nologin rsudo-server
}
