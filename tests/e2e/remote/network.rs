//! Servers that are gone, silent, far away or wrong about the time.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rsudo_tests::*;

use super::{approved, relays, requests_made};

/// Hands each connection to `serve`, and collects what that returns.
fn listen<T: Send + 'static>(address: &str, serve: fn(TcpStream) -> T) -> Arc<Mutex<Vec<T>>> {
    let (listener, served) = (TcpListener::bind(address).unwrap(), Arc::new(Mutex::new(vec![])));
    let log = Arc::clone(&served);
    thread::spawn(move || {
        listener.incoming().for_each(|stream| log.lock().unwrap().push(serve(stream.unwrap())));
    });
    served
}

#[apply(each_sudo)]
fn a_network_failure_gets_three_tries_and_points_to_ssr(host: &Host) {
    let (bob, (mut server, dana)) = (host.enrolled("bob"), host.registered());
    server.kill();
    bob.run("sudo id").refused("--ssr").says("cannot reach");

    let tries = listen(Server::ADDRESS, drop);
    bob.run("rsudo id").exits(5).refused("--ssr");
    assert_eq!(tries.lock().unwrap().len(), 3);
    bob.redeem(&dana.sign(&bob.request("id -u"))).prints("0");
}

#[apply(each_sudo)]
fn a_silent_server_is_bounded_by_the_timeout(host: &Host) {
    let (bob, (mut server, _)) = (host.enrolled("bob"), host.registered());
    server.kill();
    let held = listen(Server::ADDRESS, |stream| stream);
    bob.run("rsudo -t 2 id").exits(3).refused("timed out");
    assert_eq!(relays(host), [""; 0]);

    // Nor does it hold up someone who gives up.
    let before = held.lock().unwrap().len();
    let mut terminal = bob.terminal();
    terminal.start("sudo id");
    wait_for("the relay to connect", || held.lock().unwrap().len() > before);
    terminal.send("\x03").finish().exits(1).says("interrupted");
}

#[apply(each_sudo)]
fn a_wait_outlasts_the_death_of_the_server(host: &Host) {
    let (bob, (mut server, dana)) = (host.enrolled("bob"), host.registered());
    let sudo = bob.spawn("sudo id -u");
    let id = sudo.request_id();
    server.kill();
    server.start();
    assert_eq!(dana.pending(), [id.as_str()]);
    dana.approve(&id);
    sudo.wait().prints("0");
    assert_eq!(requests_made(&dana), 1);
}

/// An HTTP proxy that leads only to the server. Returns the head of the request.
fn tunnel(mut client: TcpStream) -> String {
    let lines = BufReader::new(&client).lines().map(Result::unwrap);
    let head = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n");
    let server = TcpStream::connect(Server::ADDRESS).unwrap();
    client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
    for (from, to) in [(&client, &server), (&server, &client)] {
        let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
        thread::spawn(move || io::copy(&mut from, &mut to).and(to.shutdown(Shutdown::Write)));
    }
    head
}

#[apply(each_sudo)]
fn the_proxy_comes_from_the_system_and_not_from_the_caller(host: &Host) {
    let (bob, (_server, dana)) = (host.enrolled("bob"), host.registered());
    let heads = listen("127.0.0.1:3128", tunnel);
    let own = "https_proxy=http://127.0.0.1:3128 HTTPS_PROXY=http://127.0.0.1:3128";
    approved(&bob, &format!("{own} sudo id -u"), &dana).prints("0");
    assert!(heads.lock().unwrap().is_empty());

    host.config("server.proxy = 'http://me:secret@127.0.0.1:3128'");
    approved(&bob, "sudo id -u", &dana).prints("0");
    let head = heads.lock().unwrap()[0].clone();
    assert!(head.starts_with("CONNECT 127.0.0.1:8443 ") && head.contains("Basic bWU6c2VjcmV0"));

    host.config("server.proxy = 'http://me:secret@127.0.0.1:9'");
    bob.run("rsudo id").exits(5).refused("proxy").never_says("secret");
}

/// Gives the server a certificate for `name`, and restarts it.
fn certify(host: &Host, server: &mut Server, authority: &CertifiedIssuer<KeyPair>, name: &str) {
    let key = KeyPair::generate().unwrap();
    let certificate = CertificateParams::new([name.to_owned()]).unwrap().signed_by(&key, authority);
    server.kill();
    host.write(Server::CERTIFICATE, certificate.unwrap().pem());
    host.write(Server::KEY, key.serialize_pem());
    server.start();
}

#[apply(each_sudo)]
fn a_private_authority_comes_from_the_system(host: &Host) {
    let (bob, (mut server, dana)) = (host.enrolled("bob"), host.registered());
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, "the site's authority");
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    host.write("/etc/site-ca.crt", authority.pem());

    certify(host, &mut server, &authority, "127.0.0.1");
    bob.run("SSL_CERT_FILE=/etc/site-ca.crt rsudo id").exits(5).refused("not trusted");
    host.write("/etc/rsudo.d/60-ca.toml", "server.ca_cert = '/etc/site-ca.crt'");
    dana.run(&format!("login {} --key {} --ca-cert /etc/site-ca.crt", Server::URL, dana.key));
    approved(&bob, "sudo id -u", &dana).prints("0");

    certify(host, &mut server, &authority, "another.test");
    bob.run("rsudo id").exits(5).refused("not trusted");
}

#[apply(each_sudo)]
fn clock_skew_is_called_clock_skew(host: &Host) {
    let (bob, (mut server, dana)) = (host.enrolled("bob"), host.registered());
    // Only the server's own view of the time moves.
    let library = host.sh("ls /usr/lib/*/faketime/libfaketimeMT.so.1").text();
    let mut restart = |offset: &str| {
        server.kill();
        server.start_with(&format!("LD_PRELOAD={library} DONT_FAKE_MONOTONIC=1 FAKETIME={offset}"));
    };
    for offset in ["+20m", "-20m"] {
        restart(offset);
        bob.run("rsudo id").exits(3).refused("clock skew");
    }
    restart("-2m");
    approved(&bob, "sudo id -u", &dana).prints("0");
}
