//! The icon's menu, in the dbusmenu protocol. Some panels show no icon without one.

use crate::bus;
use crate::event::{Event, Events};
use gtk::gio::DBusConnection;
use gtk::glib::{self, Variant};
use gtk::prelude::*;
use std::collections::HashMap;

pub const PATH: &str = "/Menu";
const ROOT: i32 = 0;
const OPEN: i32 = 1;
const QUIT: i32 = 2;
const REVISION: u32 = 1;

/// The item, what happened to it, some data and a time.
type Gesture = (i32, String, Variant, u32);
type Properties = HashMap<&'static str, Variant>;

pub fn export(bus: &DBusConnection, events: &Events) -> Result<(), glib::Error> {
    let property = |name: &str| match name {
        "Version" => 3u32.to_variant(),
        "Status" => "normal".to_variant(),
        "TextDirection" => "ltr".to_variant(),
        _ => Vec::<String>::new().to_variant(),
    };
    let events = events.clone();
    bus::export(bus, PATH, include_str!("menu.xml"), property, move |name, arguments| {
        answer(name, &arguments, &events).ok_or_else(|| bus::invalid("the menu has no such thing"))
    })
}

fn properties(item: i32) -> Option<Properties> {
    let (name, value) = match item {
        ROOT => ("children-display", "submenu"),
        OPEN => ("label", "Show requests"),
        QUIT => ("label", "Quit"),
        _ => return None,
    };
    Some(HashMap::from([(name, value.to_variant())]))
}

fn layout(item: i32, depth: i32) -> Option<(i32, Properties, Vec<Variant>)> {
    let children = [OPEN, QUIT].into_iter().filter(|_| item == ROOT && depth != 0);
    let children = children.filter_map(|child| Some(layout(child, 0)?.to_variant()));
    Some((item, properties(item)?, children.collect()))
}

fn answer(method: &str, arguments: &Variant, events: &Events) -> Option<Variant> {
    let act = |(item, gesture, ..): Gesture| match (item, gesture.as_str()) {
        (OPEN, "clicked") => events.send(Event::Open(None)),
        (QUIT, "clicked") => events.send(Event::Quit),
        _ => {}
    };
    let none = Vec::<i32>::new;
    Some(match method {
        "GetLayout" => {
            let (item, depth, _) = arguments.get::<(i32, i32, Vec<String>)>()?;
            (REVISION, layout(item, depth)?).to_variant()
        }
        "GetGroupProperties" => {
            let (asked, _) = arguments.get::<(Vec<i32>, Vec<String>)>()?;
            let items = (ROOT..=QUIT).filter(|item| asked.is_empty() || asked.contains(item));
            let found = items.filter_map(|item| Some((item, properties(item)?)));
            (found.collect::<Vec<_>>(),).to_variant()
        }
        "GetProperty" => {
            let (item, name) = arguments.get::<(i32, String)>()?;
            (properties(item)?.remove(name.as_str())?,).to_variant()
        }
        "Event" => {
            act(arguments.get()?);
            ().to_variant()
        }
        "EventGroup" => {
            arguments.get::<(Vec<Gesture>,)>()?.0.into_iter().for_each(act);
            (none(),).to_variant()
        }
        "AboutToShow" => (false,).to_variant(),
        "AboutToShowGroup" => (none(), none()).to_variant(),
        _ => return None,
    })
}
