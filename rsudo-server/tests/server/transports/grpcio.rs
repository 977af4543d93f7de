//! Python's `grpcio`, driven through `tests/peers/grpc_client.py`.

use crate::site::{PATIENCE, Site};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

const PEERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers");

pub type Headers<'a> = &'a [(&'static str, String)];

/// One channel, and so one connection.
pub struct Grpcio {
    child: Child,
    lines: UnboundedReceiver<Value>,
}

impl Grpcio {
    pub fn new(arguments: &[&str]) -> Self {
        let mut child = Command::new(format!("{PEERS}/venv/bin/python"))
            .arg(format!("{PEERS}/grpc_client.py"))
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("`make peers-stage` has installed grpcio");
        let ((sender, lines), out) = (unbounded_channel(), child.stdout.take().unwrap());
        std::thread::spawn(move || {
            let mut lines = BufReader::new(out).lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send(serde_json::from_str(&line).unwrap()))
        });
        Self { child, lines }
    }

    pub fn to(site: &Site) -> Self {
        Self::new(&[&site.address, site.path("server.crt").to_str().unwrap()])
    }

    fn write(&self, line: &Value) {
        self.child.stdin.as_ref().unwrap().write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    /// A `method` with no service is rsudo's.
    pub fn start(&self, method: &str, headers: Headers, message: &Value) {
        let is_whole = method.contains('/') || method == "reflect";
        let method = if is_whole { method.into() } else { format!("rsudo.v1.Rsudo/{method}") };
        self.write(&json!({"method": method, "metadata": headers, "message": message}));
    }

    pub fn cancel(&self) {
        self.write(&Value::Null);
    }

    /// The next message as `Ok`, or the end of a call as `Err`.
    pub async fn next(&mut self) -> Result<Value, Value> {
        let line = tokio::time::timeout(PATIENCE, self.lines.recv()).await.unwrap();
        let line = line.expect("grpcio has ended, as it says above");
        line.get("message").cloned().ok_or(line)
    }

    pub async fn call(
        &mut self,
        method: &str,
        headers: Headers<'_>,
        message: Value,
    ) -> Result<Value, Value> {
        self.start(method, headers, &message);
        let reply = self.next().await?;
        assert_eq!(self.next().await.unwrap_err()["code"], "OK");
        Ok(reply)
    }
}

impl Drop for Grpcio {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
