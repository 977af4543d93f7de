# shellcheck shell=bash
# The image's command line, without a container engine: as its user, as process 1, and with what
# compose.yaml mounts.

# instruction NAME: the words that follow it in the Dockerfile.
instruction() {
    sed -n "s/^$1 //p" "$CHECKOUT/Dockerfile" | tr -d '[]",'
}

furnish_like_the_image() {
    dpkg-deb --fsys-tarfile "$(package rsudo-server)" | tar -C / -x ./usr/bin/rsudo-server
    grep -E '^RUN (useradd|install) ' "$CHECKOUT/Dockerfile" | cut -c5- | sh -e
}

run_image() {
    local user
    user=$(instruction USER)
    unshare --pid --fork --kill-child \
        setpriv --reuid "${user%:*}" --regid "${user#*:}" --clear-groups --no-new-privs \
        "$(instruction ENTRYPOINT)" "$@"
}

status_with() {
    curl --silent --output /dev/null --write-out '%{http_code}' --header "X-Rsudo-Admin-Token: $1" \
        --cacert /var/lib/rsudo-server/server.crt https://localhost:8443/api/v1/clients
}

test_the_default_command_serves_and_logs_no_token() {
    local words
    furnish_like_the_image
    read -ra words < <(instruction CMD)
    run_image "${words[@]}" >/tmp/log 2>&1 &
    wait_for grep -qs 'listening on https://0.0.0.0:8443' /tmp/log
    prints 200 status_with "$(cat /var/lib/rsudo-server/admin.token)"
    prints '600 10001' stat -c '%a %u' /var/lib/rsudo-server/first.token
    refuses '' grep -Ff /var/lib/rsudo-server/first.token /tmp/log
}

test_under_compose_the_admin_token_is_the_secret_file() {
    local token=a-secret-that-is-long-enough
    furnish_like_the_image
    install -D -m 0444 "$CHECKOUT/packaging/container/sqlite.toml" /etc/rsudo-server/config.toml
    refuses 'cannot read the admin token' run_image serve

    install -D -m 0444 <(echo $token) /run/secrets/rsudo-admin-token
    run_image serve --public-url https://localhost:8443 >/tmp/log 2>&1 &
    wait_for grep -qs listening /tmp/log
    prints 200 status_with $token
    prints 401 status_with "not-$token"
    absent /var/lib/rsudo-server/admin.token
}
