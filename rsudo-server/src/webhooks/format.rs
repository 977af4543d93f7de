//! What each kind of receiver is sent. The facts come from the request's own signed text.

use crate::config::dashboard_url;
use crate::config::webhook::Format;
use rsudo_api::{RoutedRequest, Status};
use rsudo_core::request::Request;
use rsudo_core::text::{excerpt, quote};
use serde_json::json;

/// Keeps a message within Slack's 3,000 characters a section and ntfy's 4,096 bytes.
const MAX_LINE: usize = 500;

pub struct Message {
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

pub fn message(
    format: Format,
    id: &str,
    info: &RoutedRequest,
    url: &str,
) -> anyhow::Result<Message> {
    let document = info.verified()?;
    let request = document.request();
    let link = dashboard_url(url, &format!("requests/{}", request.id()));
    let title = match info.status {
        Status::Pending => "sudo needs approval".to_owned(),
        status => format!("sudo request {status}"),
    };
    let body = match format {
        Format::Json => json!({
            "version": 1,
            "id": id,
            "event": info.status,
            "link": link,
            "request": info,
        }),
        Format::Slack => {
            let section = |line: &String| {
                let text = line.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                json!({"type": "section", "text": {"type": "plain_text", "text": text, "emoji": false}})
            };
            let heading = format!("*{title}*: <{link}|open the request>");
            let heading = json!({"type": "section", "text": {"type": "mrkdwn", "text": heading}});
            let mut blocks = vec![heading];
            blocks.extend(lines(request, &info.waiting_for).iter().map(section));
            json!({"text": title, "blocks": blocks, "unfurl_links": false, "unfurl_media": false})
        }
        Format::Ntfy => {
            let priority = if info.status == Status::Pending { "high" } else { "low" };
            let headers = vec![
                ("content-type", "text/plain".into()),
                ("title", title),
                ("click", link),
                ("priority", priority.into()),
            ];
            return Ok(Message { headers, body: lines(request, &info.waiting_for).join("\n") });
        }
    };
    Ok(Message {
        headers: vec![("content-type", "application/json".into())],
        body: body.to_string(),
    })
}

fn lines(request: &Request, waiting_for: &[String]) -> Vec<String> {
    let run_as = request.run_as();
    let run_as = run_as.map_or("any user".into(), |run_as| quote(&run_as.user));
    let (user, host) = (quote(&request.user), quote(&request.host.name));
    let mut lines = vec![format!("{user} on {host}, as {run_as}"), request.summary()];
    lines.extend(
        rsudo_core::evident::warnings(request).iter().map(|warning| format!("Warning: {warning}")),
    );
    lines.extend(request.reason.iter().map(|reason| format!("They claim: {}", quote(reason))));
    if !waiting_for.is_empty() {
        lines.push(format!("Waits for {}", waiting_for.join(", and ")));
    }
    lines.iter().map(|line| excerpt(&defuse(line), MAX_LINE)).collect()
}

/// Chat apps make links and mentions even of plain text. Brackets spoil whatever could be one.
fn defuse(text: &str) -> String {
    let mut out = String::new();
    let mut rest = text.chars().peekable();
    while let Some(c) = rest.next() {
        let follows_word = out.ends_with(|last: char| last.is_ascii_alphanumeric());
        let joins = follows_word && rest.peek().is_some_and(|next| !matches!(next, ' ' | '"'));
        match c {
            '@' | '#' => out.extend(['[', c, ']']),
            '.' | ':' if joins => out.extend(['[', c, ']']),
            _ => out.push(c),
        }
    }
    out
}
