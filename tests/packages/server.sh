# shellcheck shell=bash
# The server's package, with the host's and the approver's.

# As its unit would, but for the sandbox.
start_server() {
    local unit=/usr/lib/systemd/system/rsudo-server.service command
    read -ra command < <(sed -n 's/^ExecStart=//p' $unit)
    rm -f /tmp/server.log
    (
        umask "$(sed -n 's/^UMask=//p' $unit)"
        exec setpriv --reuid "$(sed -n 's/^User=//p' $unit)" --regid "$(sed -n 's/^Group=//p' $unit)" \
            --init-groups --no-new-privs "${command[@]}" >/tmp/server.log 2>&1
    ) &
    server=$!
    wait_for grep -qs listening /tmp/server.log
}

stop_server() {
    kill "$server"
    wait "$server"
}

request_id() {
    as alice rsudo-approve list --json | grep -om1 '"id": *"[^"]*' | sed 's/.*"//' | grep .
}

bob_is_approved() {
    local asking
    as bob sudo id -u >/tmp/answer &
    asking=$!
    wait_for request_id
    as alice rsudo-approve approve "$(request_id)" --yes
    wait $asking
    prints 0 cat /tmp/answer
}

test_an_approval_works_before_and_after_an_upgrade() {
    add rsudo-server
    add rsudo-approve
    add rsudo
    sed -i 's/^#bind = .*/bind = "127.0.0.1:9443"/' /etc/rsudo-server/config.toml
    refuses 'Permission denied' as bob cat /etc/rsudo-server/config.toml
    as alice ssh-keygen -q -t ed25519 -N '' -f ~alice/key
    # As root, which must leave the files usable by the service.
    rsudo-server init >/dev/null
    rsudo-server approver add ~alice/key.pub --name alice
    start_server
    rsudo-server invite | rsudo register -
    rsudo-grant trust alice ~alice/key.pub
    rsudo-grant enroll bob
    as alice rsudo-approve login https://127.0.0.1:9443 --key ~alice/key --ca-cert /var/lib/rsudo-server/server.crt
    bob_is_approved

    add rsudo-server 2
    add rsudo 2
    stop_server
    start_server
    logrotate --force /etc/logrotate.d/rsudo-server
    bob_is_approved
    says approve cat /var/lib/rsudo-server/audit.log.1
    wait_for grep -qs approve /var/lib/rsudo-server/audit.log
    stop_server

    systemctl enable rsudo-server
    remove rsudo-server
    absent /usr/bin/rsudo-server /etc/systemd/system/multi-user.target.wants/rsudo-server.service
    test -s /var/lib/rsudo-server/rsudo.db
    if [[ $FORMAT == deb ]]; then
        dpkg --purge rsudo-server
        absent /{etc,var/lib,etc/logrotate.d}/rsudo-server
    fi
}
