//! The dashboard in Chromium. The stories are in rsudo-server/dashboard/test.

use rsudo_tests::*;

#[apply(classic_sudo)]
fn a_browser_key_decides_what_it_shows_and_nothing_else(host: &Host) {
    host.enrolled("bob");
    let (mut server, erin) = (host.server(), host.stranger("erin", "ed25519"));
    server.admit(&erin);
    server.kill();
    host.browse("deciding.js", &[("ERIN", &erin.line(""))]);
}

#[apply(classic_sudo)]
fn a_passkey_approves_and_an_administrator_manages(host: &Host) {
    host.enrolled("bob");
    host.server().kill();
    host.browse("managing.js", &[]);
}

#[apply(classic_sudo)]
fn content_is_shown_on_a_phone_and_a_server_cannot_swap_it(host: &Host) {
    host.enrolled("bob");
    host.server().kill();
    host.browse("content.js", &[]);
}

#[apply(classic_sudo)]
fn a_passkey_alone_is_enough_whatever_its_client_data(host: &Host) {
    host.enrolled("bob");
    host.server().kill();
    host.browse("passkeys.js", &[]);
}

#[apply(classic_sudo)]
fn a_closed_page_rings_and_a_tap_opens_the_request(host: &Host) {
    host.enrolled("bob");
    host.server().kill();
    host.browse("phone.js", &[]);
}

#[apply(classic_sudo)]
fn a_steward_signs_rosters_and_builds_on_none_that_the_server_made_up(host: &Host) {
    host.enrolled("bob");
    host.server().kill();
    host.browse("rosters.js", &[]);
}

#[apply(classic_sudo)]
fn the_page_checks_a_signature_by_every_kind_of_key(host: &Host) {
    host.server().kill();
    host.browse("signatures.js", &[]);
}

#[apply(classic_sudo)]
fn a_provider_signs_in_and_a_large_fleet_is_paged(host: &Host) {
    host.enrolled("bob");
    host.server().kill();
    host.browse("fleet.js", &[]);
}
