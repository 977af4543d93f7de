//! A real server in a folder of its own, with hosts and approvers to call it.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rsudo_client::api::{RequestInfo, Submission};
use rsudo_client::invite::Invite;
use rsudo_client::{Client, Credential, Server, Session, Trust, now};
use rsudo_core::command::{Command as Sudo, Mode, RunAs};
use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::request::{Host, Request, Subject};
use rsudo_core::ssh_key::private::Ed25519Keypair;
use rsudo_core::ssh_key::{HashAlg, PrivateKey, SshSig};
use rsudo_core::time::Duration;
use serde_json::Value;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::Instant;
use tempfile::TempDir;

pub const PATIENCE: std::time::Duration = std::time::Duration::from_secs(120);
pub const NO_LIMITS: &str = "[limits]\nrequests_per_session = 0\nrequests_per_user = 0\n\
    reads_per_minute = 0\nfailed_sign_ins_per_minute = 0\n";

/// The most memory that a server may take, as `RLIMIT_DATA`, unless its test says otherwise.
pub const MEMORY_CAP: u64 = 256 << 20;

pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
}

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).unwrap();
    bytes
}

pub fn new_key() -> PrivateKey {
    Ed25519Keypair::from_seed(&random()).into()
}

pub struct Site {
    pub dir: TempDir,
    /// `IP:PORT`. Each site has a loopback address to itself, so it gets its port back on a restart.
    pub address: String,
    pub memory_cap: u64,
    /// A command line that the next `serve` is appended to, and that keeps its process id.
    pub wrapper: Vec<String>,
    process: Option<Child>,
}

impl Site {
    /// A site that is configured but has not yet been run.
    pub fn new(config: &str) -> Self {
        static COUNT: AtomicU16 = AtomicU16::new(1);
        let [high, low] = COUNT.fetch_add(1, Ordering::Relaxed).to_be_bytes();
        let address = format!("127.{}.{high}.{low}:0", 20 + std::process::id() % 200);
        let site = Self {
            dir: tempfile::tempdir().unwrap(),
            address,
            memory_cap: MEMORY_CAP,
            wrapper: Vec::new(),
            process: None,
        };
        fs::write(site.path("config.toml"), config).unwrap();
        site
    }

    pub async fn running(config: &str) -> Self {
        let mut site = Self::new(config);
        site.start(&[]).await;
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new("prlimit");
        command.arg(format!("--data={}", self.memory_cap)).args(&self.wrapper);
        command.arg(env!("CARGO_BIN_EXE_rsudo-server"));
        // Each thread's stack counts against the cap, which must mean the same on any machine.
        command.env("TOKIO_WORKER_THREADS", "2");
        command.arg("--data-dir").arg(self.dir.path()).args(args).stdin(Stdio::null());
        command
    }

    pub fn run(&self, args: &[&str]) -> Output {
        self.command(args).output().unwrap()
    }

    /// The JSON from a command that succeeds.
    pub fn json(&self, args: &[&str]) -> Value {
        let output = self.run(&[&["--json"], args].concat());
        assert!(output.status.success(), "{args:?}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The message from a command that fails.
    pub fn refusal(&self, args: &[&str]) -> String {
        let output = self.run(args);
        assert!(!output.status.success() && output.stdout.is_empty(), "{args:?} succeeded");
        String::from_utf8(output.stderr).unwrap()
    }

    pub async fn start(&mut self, args: &[&str]) {
        let mut command = self.command(&[&["serve", "--bind", &self.address], args].concat());
        command.stdout(File::create(self.path("stdout")).unwrap());
        command.stderr(File::create(self.path("log")).unwrap());
        self.process = Some(command.spawn().unwrap());
        self.wrapper.clear();
        self.address = eventually("the server to listen", async || {
            let exit = self.process.as_mut()?.try_wait().unwrap();
            let log = self.read("log");
            assert!(exit.is_none(), "the server ended: {log}");
            Some(log.split_once("listening on https://")?.1.split_once('\n')?.0.to_owned())
        })
        .await;
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.process.as_ref().unwrap().id().try_into().unwrap())
    }

    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        kill(self.pid(), signal).unwrap();
        self.process.take().unwrap().wait().unwrap()
    }

    /// Waits for the server to end, without holding up the test's other tasks.
    pub async fn ended(&mut self) -> ExitStatus {
        let mut process = self.process.as_mut();
        eventually("the server to end", async || process.as_mut()?.try_wait().unwrap()).await
    }

    pub fn url(&self) -> String {
        format!("https://{}", self.address)
    }

    pub fn trust(&self) -> Trust {
        Trust::from_file(Some(&self.path("server.crt"))).unwrap()
    }

    pub fn server(&self) -> Server {
        Server::new(&self.url(), self.trust(), None).unwrap()
    }

    pub fn admin(&self) -> Session {
        Session::new(self.server(), Credential::Admin(self.read("admin.token").trim().into()))
    }

    pub fn token(&self, args: &[&str]) -> String {
        self.json(&[&["token", "create"], args].concat())["token"].as_str().unwrap().into()
    }

    pub fn session(&self, token: &str) -> Session {
        Session::new(self.server(), Credential::bearer(token).unwrap())
    }

    pub fn invite(&self, args: &[&str]) -> Invite {
        self.json(&[&["invite"], args].concat())["invite"].as_str().unwrap().parse().unwrap()
    }

    /// A machine with a key that is not registered.
    pub fn stranger(&self, hostname: &str) -> Machine {
        let (key, host) = (new_key(), Host { name: hostname.into(), id: random() });
        Machine { client: Client::new(self.server(), key.clone()), key, host }
    }

    pub async fn host_in(&self, project: &str, hostname: &str) -> Machine {
        let (machine, invite) = (self.stranger(hostname), self.invite(&["--project", project]));
        machine.client.register(&machine.host, None, Some(&invite)).await.unwrap();
        machine
    }

    pub async fn host(&self, hostname: &str) -> Machine {
        self.host_in("default/default", hostname).await
    }

    /// Adds an approver, and logs them in.
    pub async fn approver(&self, name: &str, args: &[&str]) -> Approver {
        let (key, file) = (new_key(), self.path("approver.pub"));
        fs::write(&file, key.public_key().to_openssh().unwrap()).unwrap();
        self.json(&[&["approver", "add", file.to_str().unwrap(), "--name", name], args].concat());
        let sign = |space: &str, text: &[u8]| Ok(key.sign(space, HashAlg::Sha512, text).unwrap());
        let (session, info) = Session::login(self.server(), sign).await.unwrap();
        Approver { name: name.into(), key, session, token: info.token.unwrap() }
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            let _ = process.kill().and_then(|()| process.wait());
        }
        if std::thread::panicking() {
            eprintln!("{}", fs::read_to_string(self.path("log")).unwrap_or_default());
        }
    }
}

#[derive(Clone)]
pub struct Machine {
    pub key: PrivateKey,
    pub host: Host,
    pub client: Client,
}

impl Machine {
    /// A request by bob to restart nginx, as `change` leaves it.
    pub fn request(&self, change: impl FnOnce(&mut Request)) -> Document {
        let command = Sudo {
            program: b"/usr/bin/systemctl".into(),
            arguments: vec![b"restart".into(), b"nginx".into()],
            run_as: RunAs::user("root"),
            directory: b"/home/bob".into(),
            mode: Mode::Direct,
            variables: Vec::new(),
        };
        let mut request = Request {
            subject: Subject::Command(command),
            host: self.host.clone(),
            user: "bob".into(),
            reason: None,
            warnings: Vec::new(),
            created: now(),
            expires: now().plus(Duration(900)),
            nonce: random(),
        };
        change(&mut request);
        Document::sign(request, &self.key).unwrap()
    }

    /// Submits a request without waiting for its answer.
    pub async fn submit(&self, change: impl FnOnce(&mut Request)) -> rsudo_core::Result<Document> {
        let document = self.request(change);
        self.client.submit(&Submission::new(&document, 1, None)?).await.map(|_| document)
    }
}

#[derive(Clone)]
pub struct Approver {
    pub name: String,
    pub key: PrivateKey,
    pub session: Session,
    pub token: String,
}

impl Approver {
    pub fn sign(&self, document: &Document, decision: &Decision) -> SshSig {
        let (namespace, text) =
            (rsudo_core::signature::APPROVAL_NAMESPACE, document.message(decision));
        self.key.sign(namespace, HashAlg::Sha512, text.as_bytes()).unwrap()
    }

    /// Approves, or decides as `change` has it.
    pub async fn decide(
        &self,
        document: &Document,
        change: impl FnOnce(&mut Decision),
    ) -> rsudo_core::Result<RequestInfo> {
        let mut decision = Decision::new(&self.name, Answer::Approve, now());
        change(&mut decision);
        let signature = self.sign(document, &decision);
        self.session.decide(&document.request().id(), &decision, &signature).await
    }

    pub async fn approve(&self, document: &Document) -> rsudo_core::Result<RequestInfo> {
        self.decide(document, |_| {}).await
    }
}
