//! FIDO2 keys through the real ssh-keygen and ssh-agent, with software in place of the hardware.

use crate::keys::signs_as;
use crate::support::*;
use sha2::{Digest, Sha256};
use ssh_key::private::{Ed25519Keypair, KeypairData};
use ssh_key::{LineEnding, PrivateKey, SigningKey, private, public};
use std::io::{Read, Write};
use std::os::unix::net::UnixListener;

const TOUCH_REQUIRED: u8 = 1;

/// Plugs in a token that reports a touch whenever it is asked for one, and saves its key as `sk`.
fn desk_with_token(flags: u8) -> Desk {
    let desk = Desk::new();
    desk.write("provider.c", include_str!("provider.c"));
    desk.sh("cc -shared -fPIC -o provider.so provider.c").succeeds();

    let secret = Ed25519Keypair::from_seed(&[7; 32]);
    let handle = desk.path("token").into_os_string().into_encoded_bytes();
    let key = private::SkEd25519::new(public::SkEd25519::new(secret.public, "ssh:"), flags, handle);
    let key = PrivateKey::new(KeypairData::SkEd25519(key.unwrap()), "sk").unwrap();
    key.write_openssh_file(desk.path("sk"), LineEnding::LF).unwrap();
    key.public_key().write_openssh_file(desk.path("sk.pub")).unwrap();

    let socket = UnixListener::bind(desk.path("token")).unwrap();
    std::thread::spawn(move || serve(&socket, &PrivateKey::from(secret)));
    desk
}

fn serve(socket: &UnixListener, secret: &impl SigningKey) {
    for mut call in socket.incoming().flatten() {
        let mut request = Vec::new();
        call.read_to_end(&mut request).unwrap();
        let (flags, counter, data) = (&request[..1], [0; 4], &request[1..]);
        let signed = [&Sha256::digest("ssh:")[..], flags, &counter, &Sha256::digest(data)].concat();
        call.write_all(&[flags, secret.sign(&signed).as_bytes()].concat()).unwrap();
    }
}

#[test]
fn a_token_signs_through_ssh_keygen_while_it_is_plugged_in() {
    let desk = desk_with_token(TOUCH_REQUIRED);
    signs_as(&desk, "sk", "sk");
    signs_as(&desk, "sk.pub", "sk");

    desk.key("ca", "-t ed25519");
    desk.sh("ssh-keygen -s ca -I id -n alice sk.pub").succeeds();
    signs_as(&desk, "sk-cert.pub", "ca");

    desk.sh("rm token").succeeds();
    desk.run("sign req --key sk --yes").fails(6, "Plug it in");
}

#[test]
fn a_token_with_a_passphrase_asks_on_the_terminal() {
    let desk = desk_with_token(TOUCH_REQUIRED);
    desk.sh("ssh-keygen -p -a 1 -N sesame -f sk").succeeds();
    let mut terminal = desk.terminal("sign - --key sk --yes <req");
    terminal.expect("passphrase").send("sesame\n").expect("BEGIN RSUDO SIGNED REQUEST");
    assert!(terminal.finish().success());
}

#[test]
fn a_token_signs_through_the_agent() {
    let desk = desk_with_token(TOUCH_REQUIRED);
    let _agent = desk.agent();
    desk.sh("ssh-add sk; rm sk").succeeds();
    signs_as(&desk, "sk.pub", "sk");
    desk.run("sign req --key sk.pub --yes").says("Touch your security key");
}

#[test]
fn a_signature_made_without_a_touch_is_never_handed_out() {
    let desk = desk_with_token(0);
    desk.run("sign req --key sk --yes").fails(6, "without being touched");
    let _agent = desk.agent();
    desk.sh("ssh-add sk; rm sk").succeeds();
    desk.run("sign req --key sk.pub --yes").fails(6, "without being touched");
}
