//! Control groups for a throwaway host, which has none by default.

use std::process::{Child, Command, Stdio};

use nix::sched::{CloneFlags, unshare};

use crate::Host;

/// While this lives, what the test starts sees cgroup v2, rooted in a group of the host's own.
pub struct Cgroups {
    janitor: Child,
}

impl Host {
    #[track_caller]
    pub fn with_cgroups(&self) -> Cgroups {
        // Mounting from the machine's own namespace would reset the machine's mount options.
        unshare(CloneFlags::CLONE_NEWCGROUP).unwrap();
        self.sh("mkdir /run/cgroup && mount -t cgroup2 none /run/cgroup");
        let group = self.sh("mktemp -d /run/cgroup/throwaway-XXXXXXXX").text();
        // Groups are the machine's, and would outlast the host.
        let tidy = "read -r _; for _ in $(seq 100); do
            find $0 -name cgroup.procs -exec cat {} + | while read -r pid; do
                echo $pid >/run/cgroup/cgroup.procs; done
            find $0 -depth -type d -exec rmdir {} + && exit; sleep 0.05; done";
        let mut janitor = Command::new("sh");
        janitor.args(["-c", tidy, &group]).stdin(Stdio::piped()).stderr(Stdio::null());
        let cgroups = Cgroups { janitor: janitor.spawn().unwrap() };
        std::fs::write(format!("{group}/cgroup.procs"), "0").unwrap();
        unshare(CloneFlags::CLONE_NEWCGROUP).unwrap();
        self.sh("mount -t cgroup2 none /sys/fs/cgroup");
        cgroups
    }
}

impl Drop for Cgroups {
    fn drop(&mut self) {
        self.janitor.wait().ok();
    }
}
