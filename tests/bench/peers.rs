//! rsudo beside the other ways to use sudo without a password. These have no targets.

use rsudo_tests::{Host, launch, wait_for};

use crate::grants::{SUDO_TRUE, UNWIRE, WIRING};
use crate::measure::{AGENT_SOCKET, Snapshot, compare, time};

pub fn peers(host: &Host) {
    let (bob, carol, erin) = (host.enrolled("bob"), host.user("carol"), host.user("erin"));
    host.grant("12h --user bob");
    host.sudoers("others", "carol ALL=(ALL:ALL) NOPASSWD: ALL\nerin ALL=(ALL:ALL) ALL");
    host.sudoers("agent", "Defaults env_keep += SSH_AUTH_SOCK\nDefaults:erin timestamp_timeout=0");
    let wired = Snapshot::take(&WIRING);
    host.sh(UNWIRE);
    let plain = Snapshot::take(&WIRING);

    let _agent = erin.spawn(&format!("exec ssh-agent -D -a {AGENT_SOCKET}"));
    wait_for("ssh-agent", || host.exists(AGENT_SOCKET));
    erin.run(&format!(
        "ssh-keygen -t ed25519 -N '' -f key && SSH_AUTH_SOCK={AGENT_SOCKET} ssh-add key"
    ))
    .succeeds();
    let module = launch::target_dir().join("peers/pam_ssh_agent_auth.so");
    host.sh(&format!(
        "install -m 644 {} /usr/lib/peer.so && install -m 644 /home/erin/key.pub /etc/agent_keys && \
         sed -i '1a auth sufficient /usr/lib/peer.so file=/etc/agent_keys' /etc/pam.d/sudo",
        module.display()
    ));
    let by_agent = Snapshot::take(&WIRING);

    let run = |wiring: &Snapshot, user| {
        wiring.restore();
        time(user, &SUDO_TRUE)
    };
    compare(|| run(&wired, &bob), || run(&plain, &carol)).tell(host, "under a grant / NOPASSWD");
    compare(|| run(&wired, &bob), || run(&by_agent, &erin))
        .tell(host, "under a grant / pam_ssh_agent_auth");
}
