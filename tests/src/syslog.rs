//! A syslog daemon at /dev/log that remembers what it is sent.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use crate::PATIENCE;

const PUBLIC: &str = "/dev/log";
/// The socket itself, which stays reachable to the harness while /dev/log is gone.
const SOCKET: &str = "/dev/log.socket";
const FLUSH: &str = "flush";

pub(crate) struct Syslog {
    inbox: Mutex<(Receiver<String>, Vec<String>)>,
}

impl Syslog {
    pub fn start() -> Syslog {
        let socket = UnixDatagram::bind(SOCKET).expect("a socket in /dev");
        fs::set_permissions(SOCKET, Permissions::from_mode(0o666)).unwrap();
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || {
            let mut message = vec![0; 1 << 20];
            while let Ok(length) = socket.recv(&mut message) {
                sender.send(String::from_utf8_lossy(&message[..length]).into_owned()).ok();
            }
        });
        let syslog = Syslog { inbox: Mutex::new((receiver, Vec::new())) };
        syslog.resume();
        syslog
    }

    pub fn stop(&self) {
        fs::remove_file(PUBLIC).unwrap();
    }

    pub fn resume(&self) {
        fs::hard_link(SOCKET, PUBLIC).unwrap();
    }

    /// Every message sent before this call: datagrams queue in order, so ours comes after them.
    pub fn messages(&self) -> Vec<String> {
        let (receiver, messages) = &mut *self.inbox.lock().unwrap();
        UnixDatagram::unbound().unwrap().send_to(FLUSH.as_bytes(), SOCKET).unwrap();
        loop {
            match receiver.recv_timeout(PATIENCE).expect("the receiver is running") {
                message if message == FLUSH => return messages.clone(),
                message => messages.push(message),
            }
        }
    }
}
