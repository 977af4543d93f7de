//! Ansible's `become` works under a grant, and is refused without one.

use rsudo_tests::*;

#[apply(each_sudo)]
fn ansible_becomes_root_only_under_a_grant(host: &Host) {
    let bob = host.enrolled("bob");
    let play = "ansible localhost -c local -e ansible_python_interpreter=/usr/bin/python3 \
                -b -m copy -a 'content=managed dest=/etc/example'";

    bob.run(play).fails().says("bob has no grant");
    assert!(!host.exists("/etc/example"));

    host.grant("30 --user bob");
    bob.run(play).succeeds().says("CHANGED");
    host.sh("stat -c %U /etc/example").prints("root");
}
