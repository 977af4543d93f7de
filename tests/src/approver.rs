//! A person with an SSH key, who stands for someone on another machine.

use crate::{Host, Outcome, Run, User, quote};

/// Acts as root, with a home that no other account can enter.
pub struct Approver {
    pub name: String,
    /// The private key's file. The public key is beside it, as `.pub`.
    pub key: String,
    home: String,
    root: User,
}

impl Host {
    /// A new approver whom the host trusts.
    #[track_caller]
    pub fn approver(&self, name: &str) -> Approver {
        let approver = self.stranger(name, "ed25519");
        self.sh(&format!("rsudo-grant trust {name} {}.pub", approver.key));
        approver
    }

    /// A new approver whom nobody trusts yet. `key_type` is for `ssh-keygen -t`.
    #[track_caller]
    pub fn stranger(&self, name: &str, key_type: &str) -> Approver {
        let home = format!("/home/approvers/{name}");
        let key = format!("{home}/key");
        self.sh(&format!(
            "mkdir -p -m 700 {home} && ssh-keygen -q -t {key_type} -N '' -C {name} -f {key}"
        ));
        Approver { name: name.to_owned(), key, home, root: self.root.clone() }
    }
}

impl Approver {
    /// `rsudo-approve ARGUMENTS`, as a line of shell.
    pub fn line(&self, arguments: &str) -> String {
        format!("HOME={} rsudo-approve {arguments}", quote(&self.home))
    }

    pub fn command(&self, arguments: &str) -> Run {
        self.root.command(&self.line(arguments))
    }

    /// Runs `rsudo-approve ARGUMENTS`. It must succeed.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Outcome {
        let outcome = self.command(arguments).run();
        outcome.succeeds();
        outcome
    }

    /// Approves a request offline, and returns the signed text.
    #[track_caller]
    pub fn sign(&self, request: &str) -> String {
        self.sign_with(request, "")
    }

    #[track_caller]
    pub fn sign_with(&self, request: &str, options: &str) -> String {
        let arguments = format!("sign - --yes --key {} {options}", self.key);
        self.command(&arguments).input(request).run().succeeds().text() + "\n"
    }

    /// The ids of the requests that are waiting at the server.
    #[track_caller]
    pub fn pending(&self) -> Vec<String> {
        let list = self.run("list --json").json();
        let id = |item: &serde_json::Value| item["id"].as_str().unwrap().to_owned();
        list.as_array().unwrap().iter().map(id).collect()
    }

    #[track_caller]
    pub fn approve(&self, id: &str) {
        self.run(&format!("approve {id} --yes"));
    }
}

impl User {
    /// Runs `rsudo --ssr ARGUMENTS`, and returns the request.
    #[track_caller]
    pub fn request(&self, arguments: &str) -> String {
        self.run(&format!("rsudo --ssr {arguments}")).succeeds().text() + "\n"
    }

    /// Runs `rsudo --signed -` on a signed request.
    #[track_caller]
    pub fn redeem(&self, token: &str) -> Outcome {
        self.command("rsudo --signed -").input(token).run()
    }
}
