//! What a request asks for.

use rsudo_core::command::Resolved;
use rsudo_core::request::{Request, Subject, Window};
use rsudo_core::text::Bytes;
use rsudo_core::{Kind, Result};

#[derive(Clone, Copy)]
pub enum Ask<'a> {
    Command(&'a Resolved),
    Window(&'a Window),
    /// A window for the script with this command line.
    Script(&'a Window, &'a [Bytes]),
}

impl<'a> Ask<'a> {
    /// What `request` asks for. If that is a command, it must be `command`.
    pub fn of(request: &'a Request, command: Option<&'a Resolved>) -> Result<Self> {
        match (command, &request.subject) {
            (Some(resolved), _) => {
                request.check_command(&resolved.command).map(|()| Self::Command(resolved))
            }
            (None, Subject::Window(window)) => Ok(Self::Window(window)),
            (None, Subject::Script(window, words)) => Ok(Self::Script(window, words)),
            (None, _) => {
                Err(Kind::Signature.because("this approval is for a command, not for a window"))
            }
        }
    }
}
