use crate::desktop::{Click, Desktop};
use rsudo_tests::*;

#[apply(each_sudo)]
fn a_click_approves_and_another_rejects(host: &Host) {
    let desktop = Desktop::start(host);
    let (sudo, _) = desktop.ask("RSUDO_REASON='to see' sudo id -u");
    desktop
        .dunst
        .expect("/usr/bin/id -u\n• By bob on throwaway as root\n• In /home/bob\n• They claim");
    desktop.click(Click::Approve);
    sudo.wait().prints("0");
    desktop.wait_for_notifications(0);

    let (sudo, _) = desktop.ask("sudo id -g");
    desktop.click(Click::Reject);
    sudo.wait().fails().says("rejected");
}

#[apply(classic_sudo)]
fn a_requesters_text_becomes_no_markup_and_no_link(host: &Host) {
    let desktop = Desktop::start(host);
    let (sudo, _) = desktop
        .ask("cd /usr; sudo echo '<a href=\"x\">y</a>&amp;' https://a.example www.b.example");
    desktop.dunst.expect("&lt;/a&gt;&amp;amp;").expect("Reject");
    assert!(!desktop.dunst.output().contains("urls:"));
    desktop.click(Click::Approve);
    sudo.wait().prints("<a href=\"x\">y</a>&amp; https://a.example www.b.example");

    // Left as it is, dunst does make a link of the same address.
    desktop.sh("dunstify control https://a.example");
    desktop.dunst.expect("urls:");
}

#[apply(classic_sudo)]
fn a_click_meant_for_a_request_that_just_went_decides_nothing(host: &Host) {
    let desktop = Desktop::start(host);
    let (_first, first) = desktop.ask("sudo id -g");
    let (sudo, second) = desktop.ask("sudo id -u");
    desktop.wait_for_notifications(2);
    desktop.wait_until_steady("notifications");

    // Stopped, the tray sees the two clicks together however slow the machine is.
    desktop.tray.signal(Signal::SIGSTOP);
    desktop.click(Click::Dismiss);
    desktop.wait_for_notifications(1);
    desktop.click_at_once(Click::Approve);
    desktop.wait_for_notifications(1);
    desktop.tray.signal(Signal::SIGCONT);
    desktop.tray.expect("nothing was decided");
    desktop.read(&second);
    let pending = desktop.dana.pending();
    assert!(pending.contains(&first) && pending.contains(&second));

    desktop.click_approve_button();
    sudo.wait().prints("0");
    assert_eq!(desktop.dana.pending(), [first]);
}

#[apply(classic_sudo)]
fn notifications_follow_the_queue(host: &Host) {
    let mut desktop = Desktop::start(host);
    let mut asked: Vec<_> = (0..3).map(|n| desktop.ask(&format!("sudo echo {n}"))).collect();
    let more = [3, 4].map(|n| desktop.bob.spawn(&format!("sudo echo {n}")));
    desktop.tray.expect("More sudo requests: 2");
    desktop.wait_for_notifications(4);

    more.iter().for_each(|sudo| desktop.dana.approve(&sudo.request_id()));
    desktop.wait_for_notifications(3);
    desktop.dana.run(&format!("reject {}", asked[1].1));
    desktop.wait_for_notifications(2);

    desktop.restart_dunst();
    desktop.wait_until_said(&format!("[{:.8}]", asked[2].1), 2);
    desktop.click(Click::Approve);
    asked.remove(0).0.wait().prints("0");
    desktop.wait_for_notifications(1);

    desktop.tray.signal(Signal::SIGTERM);
    desktop.wait_for_notifications(0);
    desktop.tray.wait().succeeds().never_says("CRITICAL");
}

#[apply(classic_sudo)]
fn a_quorum_shows_as_it_gathers(host: &Host) {
    let desktop = Desktop::start(host);
    host.write("/etc/rsudo.d/quorum.toml", "[policy]\nquorum = 3\n");
    let [erin, fay] = ["erin", "fay"].map(|name| host.approver(name));
    desktop.server.admit(&erin);
    desktop.server.admit(&fay);

    let (sudo, id) = desktop.ask("sudo id -u");
    erin.approve(&id);
    desktop.tray.expect("1 of 3 approvals");
    desktop.click(Click::Approve);
    desktop.tray.expect("pending (2 of 3 approvals)");
    desktop.wait_for_notifications(0);
    fay.approve(&id);
    sudo.wait().prints("0");
}
