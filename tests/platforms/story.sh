# shellcheck shell=bash
# What must work wherever rsudo runs. It follows tests/packages/support.sh, and expects the packages
# to be installed. alice approves, and bob asks.

URL=https://127.0.0.1:8443
# The approver's key, an invite and the server's certificate.
PAPERS=/tmp/papers

start_server() {
    rm -f /tmp/server.log
    setpriv --reuid rsudo-server --regid rsudo-server --init-groups rsudo-server serve >/tmp/server.log 2>&1 &
    server=$!
    wait_for grep -qs listening /tmp/server.log
}

stop_server() {
    kill "$server"
    wait "$server"
}

serve_here() {
    mkdir $PAPERS
    ssh-keygen -q -t ed25519 -N '' -f $PAPERS/key
    rsudo-server init >/dev/null 2>&1
    rsudo-server approver add $PAPERS/key.pub --name alice >/dev/null
    start_server
    rsudo-server invite >$PAPERS/invite 2>/dev/null
    cp /var/lib/rsudo-server/server.crt $PAPERS
}

join_the_server() {
    install -o alice -m 0600 -t ~alice $PAPERS/{key,key.pub,server.crt}
    rsudo-grant trust alice ~alice/key.pub >/dev/null
    rsudo-grant enroll bob >/dev/null
    rsudo register - <$PAPERS/invite >/dev/null
    as alice rsudo-approve login $URL --key ~alice/key --ca-cert ~alice/server.crt
}

# signed COMMAND...: prints an approval of it for bob, and leaves what alice saw in /tmp/shown.
signed() {
    as bob rsudo -q --ssr "$@" | as alice rsudo-approve sign - --key ~alice/key --yes 2>/tmp/shown
}

# ask COMMAND...: starts it as bob, and sets `asking` and `request`.
ask() {
    rm -f /tmp/asked
    as bob "$@" <&0 >/tmp/answer 2>/tmp/asked &
    asking=$!
    wait_for grep -qs 'waiting for approval' /tmp/asked
    request=$(grep -om1 '[0-9a-f]\{32\}' /tmp/asked)
}

approve() {
    as alice rsudo-approve approve "$request" --yes >/tmp/shown 2>&1 || fail "$(</tmp/shown)"
    wait "$asking" || fail "the approved command failed: $(</tmp/asked)"
}

grants_admit_within_their_scope_until_revoked() {
    refuses 'no grant' as bob sudo -n id -u
    rsudo-grant 30 --user bob --command '/usr/bin/id -u' --uses 1 >/dev/null
    refuses rsudo: as bob sudo -n id -g
    prints 0 as bob sudo -n id -u
    refuses rsudo: as bob sudo -n id -u

    rsudo-grant 30 --user bob >/dev/null
    prints 0 as bob sudo -n id -g
    rsudo-grant revoke --user bob >/dev/null
    refuses 'no grant' as bob sudo -n id -g
}

a_grant_reaches_someone_who_is_not_enrolled() {
    useradd dave
    refuses 'password is required' as dave sudo -n id -u
    rsudo-grant 30 --user dave >/dev/null
    prints 0 as dave sudo -n id -u
    rsudo-grant revoke --user dave >/dev/null
    refuses 'password is required' as dave sudo -n id -u
}

an_offline_approval_runs_once() {
    signed id -u >/tmp/once.ssr
    prints 0 as bob rsudo -q --signed /tmp/once.ssr
    refuses 'already spent' as bob rsudo --signed /tmp/once.ssr
}

plain_sudo_waits_for_the_approvers_answer() {
    ask sudo id -u
    approve
    prints 0 cat /tmp/answer

    ask sudo touch /root/rejected
    as alice rsudo-approve reject "$request" >/dev/null 2>&1
    if wait "$asking"; then fail "a rejected command succeeded"; fi
    says rejected cat /tmp/asked
    absent /root/rejected
}

the_command_gets_the_input_that_was_shown() {
    echo 'what alice saw' >/tmp/input
    ask sudo tee /root/written </tmp/input
    echo 'something else' >/tmp/input
    approve
    says 'what alice saw' cat /tmp/shown
    prints 'what alice saw' cat /root/written
}

sleepers_are() {
    [[ $(pgrep -cfx 'sleep 700[123]') == "$1" ]]
}

kill_ends_a_command_and_its_detached_child() {
    local bystander
    sleep 7003 &
    bystander=$!
    rsudo-grant 30 --user bob >/dev/null
    as bob sudo -n sh -c 'env -i setsid -f sleep 7001; sleep 7002' >/dev/null 2>&1 &
    wait_for sleepers_are 3
    rsudo-grant revoke --user bob --kill >/dev/null
    wait_for sleepers_are 1
    kill "$bystander"
}

the_host_is_sound_and_others_get_in() {
    says 'This host is sound' rsudo-grant check
    others_get_in
}

# chapter FUNCTION
chapter() {
    "$1"
    echo "ok  ${1//_/ }"
}

tell_the_story() {
    chapter the_host_is_sound_and_others_get_in
    chapter grants_admit_within_their_scope_until_revoked
    chapter a_grant_reaches_someone_who_is_not_enrolled
    chapter an_offline_approval_runs_once
    chapter plain_sudo_waits_for_the_approvers_answer
    chapter the_command_gets_the_input_that_was_shown
    chapter kill_ends_a_command_and_its_detached_child
}

set -E
trap '((BASH_SUBSHELL)) || echo "FAILED at ${BASH_SOURCE[0]}:$LINENO: $BASH_COMMAND" >&2' ERR
