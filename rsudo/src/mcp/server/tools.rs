//! The tools, as a client sees them.

use crate::desk::{self, Desk, Refusal};
use crate::job::Job;
use crate::report::{Report, Status};
use rmcp::handler::server::common::{schema_for_input, schema_for_output};
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, Implementation, JsonObject,
    ListToolsResult, PaginatedRequestParams, ServerCapabilities, ServerConfig, Tool,
    ToolAnnotations,
};
use rmcp::schemars::JsonSchema;
use rmcp::service::RequestContext;
use rmcp::{ErrorData, RoleServer, ServerHandler};
use rsudo::slip::Order;
use rsudo_core::facts::MAX_SHOWN_BYTES;
use rsudo_core::text::excerpt;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::sync::Arc;
use std::time::Duration;

/// Many clients give up on a call after 30 seconds, whatever progress is sent.
const PATIENCE: Duration = Duration::from_secs(20);
const SKILL: &str = include_str!("SKILL.md");

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
struct Run {
    /// The program and its arguments, one word each. No shell reads them.
    command: Vec<String>,
    /// Why, in one sentence for the approver.
    reason: String,
    /// Standard input, up to 1 MiB. The approver reads it.
    input: Option<String>,
    /// The working directory.
    directory: Option<String>,
    /// The user to run as, if not root.
    run_as: Option<String>,
    /// Files that the arguments name. The command gets copies that cannot change after approval.
    pin: Option<Vec<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
struct WriteFile {
    /// An absolute path, in a folder that exists.
    path: String,
    /// The whole new content, up to 1 MiB.
    content: String,
    /// Why, in one sentence for the approver.
    reason: String,
    /// In octal, like "644". A file keeps its own, and a new one gets 644.
    mode: Option<String>,
    /// "user" or "user:group". A file keeps its own, and a new one is root's.
    owner: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
struct RequestWindow {
    /// Like "90s", "15m" or "1h30m", counted from the approval.
    duration: String,
    /// Why, in one sentence for the approver.
    reason: String,
    /// Patterns like "/usr/bin/systemctl restart *". Without any, it asks for every command.
    commands: Option<Vec<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
struct Wait {
    /// From a pending result.
    id: String,
    /// If that result held a request to sign: the whole signed text.
    signed: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
struct Cancel {
    /// From a pending result.
    id: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars", extend("properties" = {}))]
struct Nothing {}

pub struct Tools(pub Arc<Desk>);

fn list() -> Result<Vec<Tool>, String> {
    let acts = || ToolAnnotations::new().read_only(false).destructive(true);
    let harmless = || ToolAnnotations::new().read_only(false).destructive(false);
    Ok(vec![
        tool::<Run>(
            "run",
            "Run one command as root, once a person approves it or a grant or rule allows it. Use \
             this instead of sudo. If the status is pending, call wait.",
            acts(),
        )?,
        tool::<WriteFile>(
            "write_file",
            "Create or replace a file as root, in one step. The approver sees the diff. If the \
             status is pending, call wait.",
            acts(),
        )?,
        tool::<RequestWindow>(
            "request_window",
            "Ask once for a time in which matching commands need no further approval.",
            harmless(),
        )?,
        tool::<Wait>(
            "wait",
            "Carry on waiting for a pending request or a running command. Nothing runs twice.",
            harmless().idempotent(true),
        )?,
        tool::<Cancel>(
            "cancel",
            "Withdraw a pending request, or send SIGTERM to a running command.",
            acts().idempotent(true),
        )?,
        tool::<Nothing>(
            "status",
            "List the user's grants and pending requests, and this session's open calls.",
            ToolAnnotations::new().read_only(true),
        )?,
        tool::<Nothing>("release", "Give back the user's windows early.", harmless())?,
    ])
}

fn tool<T: JsonSchema + 'static>(
    name: &'static str,
    description: &'static str,
    annotations: ToolAnnotations,
) -> Result<Tool, String> {
    let tool = Tool::new(name, description, plain(&*schema_for_input::<T>()?));
    Ok(tool
        .with_raw_output_schema(plain(&schema_for_output::<Report>()))
        .with_annotations(annotations))
}

/// Gives each optional field one type, since some clients refuse a list like `["string", "null"]`.
fn plain(schema: &JsonObject) -> Arc<JsonObject> {
    let mut schema = schema.clone();
    let fields = schema.get_mut("properties").and_then(Value::as_object_mut);
    for field in fields.into_iter().flat_map(JsonObject::values_mut) {
        if let Some(first) = field.pointer("/type/0").cloned() {
            field["type"] = first;
        }
        field.as_object_mut().and_then(|field| field.remove("default"));
    }
    schema.into()
}

fn read<T: DeserializeOwned>(arguments: Value) -> Result<T, Refusal> {
    serde_json::from_value(arguments).map_err(|error| {
        Report::refused(format!("Bad arguments: {}", excerpt(&error.to_string(), 300))).into()
    })
}

impl Tools {
    /// `None` if there is no such tool.
    fn begin(&self, name: &str, arguments: Value) -> Option<Result<Arc<Job>, Refusal>> {
        let desk = &self.0;
        let order = match name {
            "run" => read(arguments).map(|run: Run| Order::Run {
                command: run.command,
                reason: run.reason,
                input: run.input.unwrap_or_default(),
                directory: run.directory,
                run_as: run.run_as,
                pin: run.pin.unwrap_or_default(),
            }),
            "write_file" => {
                read(arguments).map(|WriteFile { path, content, reason, mode, owner }| {
                    Order::Write { path, content, reason, mode, owner }
                })
            }
            "request_window" => {
                read(arguments).map(|RequestWindow { duration, reason, commands }| Order::Window {
                    duration,
                    reason,
                    commands: commands.unwrap_or_default(),
                })
            }
            "status" => read(arguments).map(|Nothing {}| Order::Status),
            "release" => read(arguments).map(|Nothing {}| Order::Release),
            "cancel" => return Some(read(arguments).and_then(|Cancel { id }| desk.cancel(&id))),
            "wait" => {
                return Some(read(arguments).and_then(|Wait { id, signed }| match signed {
                    Some(signed) if !signed.is_empty() => desk.present(&id, signed),
                    _ => desk.find(&id),
                }));
            }
            _ => return None,
        };
        Some(order.and_then(|order| {
            match order.input().len() as u64 {
                ..=MAX_SHOWN_BYTES => desk.place(order),
                _ => Err(Report::refused(
                    "The text is larger than the limit of 1 MiB. Save it as a file, and pin that.",
                )
                .into()),
            }
        }))
    }

    async fn attend(&self, job: &Job, context: &RequestContext<RoleServer>) -> Report {
        tokio::select! {
            biased;
            // The client will not read this call's result, so it stays to be collected.
            () = context.ct.cancelled() => job.withdraw.raise(),
            () = job.over() => job.collected.raise(),
            () = tokio::time::sleep(PATIENCE) => {}
        }
        let calls = (job.order == Order::Status).then(|| self.0.outstanding());
        Report { calls, ..job.report() }
    }
}

impl ServerHandler for Tools {
    fn get_info(&self) -> ServerConfig {
        let instructions = SKILL.split_once("\n---\n").map_or(SKILL, |(_, body)| body.trim());
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("rsudo", env!("CARGO_PKG_VERSION")))
            .with_instructions(instructions)
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        list().map(ListToolsResult::with_all_items).map_err(|e| ErrorData::internal_error(e, None))
    }

    async fn call_tool(
        &self,
        call: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let report = match self.begin(&call.name, call.arguments.unwrap_or_default().into()) {
            None => return Err(ErrorData::invalid_params("there is no such tool", None)),
            Some(Ok(job)) => self.attend(&job, &context).await,
            Some(Err(refusal)) => Report { id: desk::new_id(), ..*refusal },
        };
        let is_error = match report.status {
            Status::Done => report.exit_code != Some(0) && call.name != "cancel",
            Status::Pending => false,
            _ => call.name != "cancel" || self.0.find(&report.id).is_err(),
        };
        let result =
            if is_error { CallToolResult::structured_error } else { CallToolResult::structured };
        let report = serde_json::to_value(report);
        Ok(result(report.map_err(|e| ErrorData::internal_error(e.to_string(), None))?).into())
    }
}
