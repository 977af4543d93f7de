//! `rsudo config show` and `rsudo config set`.

use crate::files;
use crate::output::{Voice, print_json, print_table};
use crate::settings::{self, Settings, USER_CONFIG};
use rsudo_core::Result;
use rsudo_core::config::{Config, KEYS, Key, Value, find_key};
use rsudo_core::time::Duration;
use serde_json::json;

pub fn show(json: bool, voice: Voice) -> Result<()> {
    let config = Settings::load(voice)?.config;
    let origin = |key: &Key| config.origin(key.name).unwrap_or("default");
    if json {
        let item = |key: &Key| {
            let (value, protected) = (shown(key, &config), key.is_protected());
            json!({"id": key.name, "value": value, "origin": origin(key), "protected": protected})
        };
        return print_json(KEYS.iter().map(item).collect::<Vec<_>>());
    }
    print_table(KEYS.iter().map(|key| {
        let value = Some(shown(key, &config)).filter(|value| !value.is_null());
        let value = value.map_or("(not set)".into(), |value| value.to_string());
        [format!("{} = {value}", key.name), format!("# {}", origin(key))]
    }))
}

fn shown(key: &Key, config: &Config) -> serde_json::Value {
    match key.value(config) {
        Value::Text(url) if key.name == "server.proxy" => without_password(&url).into(),
        Value::Text(text) => text.into(),
        Value::Number(number) => number.into(),
        Value::Flag(flag) => flag.into(),
        Value::List(items) => items.into(),
        Value::None => serde_json::Value::Null,
    }
}

/// This output gets pasted into tickets.
fn without_password(url: &str) -> String {
    match url.split_once("://").zip(url.rsplit_once('@')) {
        Some(((scheme, _), (_, address))) => format!("{scheme}://***@{address}"),
        None => url.to_owned(),
    }
}

/// Reads no other value, so that it can mend a file that holds a wrong one.
pub fn set(name: &str, text: &str, voice: Voice) -> Result<()> {
    let key = find_key(name)?;
    if key.is_protected() {
        return Err(key.protected_error());
    }
    let value = match key.value(&Config::default()) {
        Value::Number(_) => Duration::parse_seconds(text).map(|time| Value::Number(time.0)),
        _ => settings::path_value(text),
    };
    let value = value.map_err(|error| error.at(key.name))?;
    Config::default().set(key, &value, "")?;
    let written = match value {
        Value::Number(number) => toml_edit::Value::from(number.cast_signed()),
        Value::Text(path) => path.into(),
        _ => text.into(),
    };

    let path = settings::home()?.join(USER_CONFIG);
    let mut document = files::parse_toml(&path, &files::read(&path)?.unwrap_or_default())?;
    files::set_toml(&mut document, key.name, &written).map_err(|error| error.at(path.display()))?;
    files::replace(&path, &document.to_string())?;
    voice.tell(format_args!("set {} = {written} in {}", key.name, path.display()));
    Ok(())
}
